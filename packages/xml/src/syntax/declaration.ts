import { MAX_DECLARATION_CHARS, overLimit } from './limits.ts'
import type { Scanner } from './scanner.ts'

/** Reads the XML declaration, if the document starts with one. Any version 1.x is read as 1.0 (XML 1.0, 2.8). */
export function readDeclaration(scanner: Scanner): { standalone: boolean } {
  const start = scanner.position
  if (!scanner.take('<?xml') || !/[ \t\n?]/.test(scanner.peek())) {
    scanner.position = start
    return { standalone: false }
  }
  if (readField(scanner, 'version', /^1\.\d+$/, '1.0') === undefined) {
    scanner.skipSpace()
    scanner.expected('version="1.0" in the XML declaration')
  }
  readField(scanner, 'encoding', /^[A-Za-z][\w.-]*$/, 'a name such as UTF-8')
  const standalone = readField(scanner, 'standalone', /^(yes|no)$/, 'yes or no') === 'yes'
  scanner.skipSpace()
  if (!scanner.take('?>')) scanner.expected('the "?>" that ends the XML declaration')
  if (scanner.position - start > MAX_DECLARATION_CHARS) {
    scanner.fail(overLimit('the XML declaration', MAX_DECLARATION_CHARS, 'characters'), start)
  }
  return { standalone }
}

/** Reads the declaration that a DTD may start with. Its encoding has been applied by now. */
export function readTextDeclaration(scanner: Scanner): void {
  if (scanner.run(/<\?xml(?=[ \t\n])/y) === '') return
  readField(scanner, 'version', /^1\.\d+$/, '1.0')
  readField(scanner, 'encoding', /^[A-Za-z][\w.-]*$/, 'a name such as UTF-8')
  scanner.skipSpace()
  if (!scanner.take('?>')) scanner.expected('the "?>" that ends the text declaration')
}

function readField(scanner: Scanner, name: string, allowed: RegExp, hint: string): string | undefined {
  const start = scanner.position
  if (!scanner.skipSpace() || !scanner.take(name)) {
    scanner.position = start
    return undefined
  }
  scanner.skipSpace()
  scanner.expect('=')
  scanner.skipSpace()
  const value = scanner.quoted(`the value of ${name}`)
  if (!allowed.test(value))
    scanner.fail(`${name} must be ${hint}, not ${JSON.stringify(value.slice(0, 40))}`, scanner.mark)
  return value
}
