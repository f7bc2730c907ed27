export type { XmlDocument } from './document.ts'
export { XML_DOCUMENT_KIND } from './form/envelope.ts'
export { exportedSize, importXml, loadXml, parse, saveXml, type SavedXml } from './operations.ts'
export { XmlError } from './syntax/errors.ts'
