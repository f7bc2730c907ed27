/** A copy of `text`. V8's slices keep the whole string that they were cut from alive. */
export function detached(text: string): string {
  return ` ${text}`.slice(1)
}
