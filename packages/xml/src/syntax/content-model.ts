/** Checks the syntax of what an ELEMENT declaration allows. Documents are not validated, so nothing is kept. */
import type { Scanner } from './scanner.ts'

export function skipContentModel(scanner: Scanner): void {
  if (scanner.take('EMPTY') || scanner.take('ANY')) return
  if (!scanner.take('(')) scanner.expected('EMPTY, ANY or "("')
  scanner.skipSpace()
  if (scanner.take('#PCDATA')) skipMixed(scanner)
  else skipGroups(scanner)
}

function skipMixed(scanner: Scanner): void {
  let hasNames = false
  for (scanner.skipSpace(); scanner.take('|'); scanner.skipSpace()) {
    scanner.skipSpace()
    scanner.qualifiedName("an element's name")
    hasNames = true
  }
  scanner.expect(')')
  if (!scanner.take('*') && hasNames) scanner.expected('"*"')
}

function skipGroups(scanner: Scanner): void {
  // One for each open group: "," or "|" once its first separator has fixed which.
  const separators: (string | undefined)[] = [undefined]
  for (;;) {
    for (scanner.skipSpace(); scanner.take('('); scanner.skipSpace()) separators.push(undefined)
    scanner.qualifiedName("an element's name")
    skipRepetition(scanner)

    for (scanner.skipSpace(); scanner.take(')'); scanner.skipSpace()) {
      skipRepetition(scanner)
      separators.pop()
      if (separators.length === 0) return
    }
    const separator = separators.pop() ?? (scanner.peek() === '|' ? '|' : ',')
    if (!scanner.take(separator)) scanner.expected(`"${separator}" or ")"`)
    separators.push(separator)
  }
}

function skipRepetition(scanner: Scanner): void {
  if (/[?*+]/.test(scanner.peek())) scanner.position++
}
