/** Keys and file names are anyone's text, so what a terminal would obey is escaped before it is shown. */

/** The control characters, the line separators, and the marks that reorder text. */
const CONTROLS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

export function escapeControls(text: string): string {
  return text.replace(CONTROLS, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** `JSON.stringify` alone lets DEL and the C1 controls through. */
export function jsonOf(value: unknown): string {
  return escapeControls(JSON.stringify(value))
}

/** A name as it is, or as a JSON string if it has controls. No name starts with a quote, so a reader can tell which. */
export function printable(name: string): string {
  return name.search(CONTROLS) < 0 ? name : jsonOf(name)
}
