/** The envelope of a document's root block. */
export const XML_DOCUMENT_KIND = 'xml'

/** The envelope of every other block of a document. */
export const XML_PART_KIND = 'xml-part'

/** The envelopes that hold those two, encrypted. */
export const SEALED_DOCUMENT_KIND = 'sealed-xml'
export const SEALED_PART_KIND = 'sealed-xml-part'

export const FORMAT_VERSION = 1

export type BlockKind = typeof XML_DOCUMENT_KIND | typeof XML_PART_KIND
