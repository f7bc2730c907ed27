/** Verifies and stores all of a backup, and only then makes its space. */
import { abortable, BlockWriter, invariant, NO_FENCE, type Block, type ByteSource, type Ref } from '@shoal/core'
import { demandUnder, Loader, MAX_REPLACED, parseSpace } from '@shoal/names'
import type { Tools } from '../tools.ts'
import type { Writing } from '../values.ts'
import { CarReader, damaged } from './car.ts'
import { openPart, openStart, valuesIn, type End } from './format.ts'
import type { Restored, RestoreOptions } from './types.ts'
import { Walk } from './walk.ts'

interface Stored {
  /** The ref of the backup's last block, which depends on all of it. */
  readonly id: Ref
  readonly lastPage: Ref
  readonly end: End
  readonly newBytes: number
}

export async function restore(tools: Tools, source: ByteSource, options: RestoreOptions): Promise<Restored> {
  const { signal } = options
  if (options.space !== undefined) parseSpace(options.space)
  const reader = new CarReader(source)
  try {
    const root = await reader.root()
    const start = openStart(await reader.block(root))
    const space = options.space ?? start.space
    const loader = new Loader(tools.access, space, { signal })
    await loader.check()
    const rules = { policy: start.policy, policyAsOf: 0, fence: NO_FENCE }
    const demand = await tools.use(options, async ({ overlay }) => demandUnder(rules, overlay))

    return await tools.values.write(demand, async (writing) => {
      const { id, lastPage, end, newBytes } = await storeAll(reader, root, writing, options)
      await loader.begin(id, { ...end.policy, replication: start.policy.replication })
      for (let ref = lastPage; !ref.equals(root);) {
        const page = openPart({ ref, bytes: await tools.store.get(ref, { signal }) })
        invariant('lines' in page, 'only pages lie between the start and the end of a verified backup')
        await loader.load(page.lines, (value, info) => tools.values.note(value, writing.warrant, info))
        ref = page.previous
      }
      return { space, ...(await loader.finish(end.policy)), newBytes }
    })
  } finally {
    await reader.close()
  }
}

/** The pages are stored too, to be read back. Nothing keeps them afterwards. */
async function storeAll(reader: CarReader, root: Ref, { store }: Writing, options: RestoreOptions): Promise<Stored> {
  const [values, pages] = [new BlockWriter(store, options), new BlockWriter(store, options)]
  const walk = new Walk()
  const next = async (expected?: Ref): Promise<Block> => {
    const block = await abortable(reader.block(expected), options.signal)
    options.onProgress?.({ bytes: reader.offsetBytes })
    return block
  }
  for (let [lastPage, replaced] = [root, 0]; ;) {
    const block = await next()
    const part = openPart(block)
    if (!part.previous.equals(lastPage)) throw damaged('a page of its index is missing, out of order, or from another')
    if ('end' in part) {
      await reader.end()
      await pages.finish()
      return { id: block.ref, lastPage, end: part.end, ...(await values.finish()) }
    }
    replaced += part.lines.filter(({ type }) => type === 'replace').length
    if (replaced > MAX_REPLACED) throw damaged('its index replaces more keys than a backup can')
    await pages.write(block)
    for await (const each of walk.blocks(valuesIn(part.lines), (ref) => () => next(ref))) await values.write(each)
    lastPage = block.ref
  }
}
