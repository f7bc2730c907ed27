import assert from 'node:assert/strict'
import { startNode } from '@shoal/node'
import { Shell } from '../support/shell.ts'

describe('shoal search', function () {
  this.timeout(60_000)
  const sh = new Shell()
  after(() => sh.remove())

  it('prints the paths that have the words and tags, best first, and makes no workspace', async () => {
    const shoal = await startNode({ data: sh.path('xdg/shoal') })
    try {
      const session = await shoal.repository.open('notes')
      await session.add('/sea', { properties: { text: 'a sprat' }, tags: ['wet'] })
      await session.add('/sprat', { tags: ['wet'] })
      await session.add('/tin', { properties: { text: 'a sprat' } })
      await session.save()
    } finally {
      await shoal.close()
    }
    assert.equal((await sh.ok(['search', 'notes', 'Sprat', '--tag', 'wet'])).stdout, '/sprat\n/sea')
    await sh.fails(['search', 'none', 'sprat'], 4, /no workspace none/)
  })
})
