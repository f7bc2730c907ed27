/** `search`. */
import { InvalidInputError } from '@shoal/core'
import { withShoal } from '../connection.ts'
import { print } from '../output.ts'
import { printable } from '../printable.ts'
import type { CommonFlags } from '../program.ts'

export function search(
  workspace: string,
  words: readonly string[],
  flags: CommonFlags & { tag?: string[]; limit?: number },
): Promise<void> {
  const text = words.join(' ')
  if (text.trim() === '' && !flags.tag) throw new InvalidInputError('give the words to search for, or --tag')
  return withShoal(flags, async (shoal) => {
    const session = await shoal.repository.open(workspace, { create: false })
    const found = await session.search(text, { tags: flags.tag, limit: flags.limit })
    const hits = found.map(({ path, id, score }) => ({ path, id, score }))
    await print(flags, { hits }, () => hits.map(({ path }) => printable(path)))
  })
}
