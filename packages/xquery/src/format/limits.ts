/** Of a picture, and of the minimum widths in it taken together. */
export const MAX_PICTURE_CHARS = 100_000
