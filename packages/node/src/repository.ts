import { entriesOn } from '@shoal/names'
import { repositoryOn, type Repository } from '@shoal/repository'
import type { Tools } from './tools.ts'
import { valueStoreOn } from './value-store.ts'

export function repositoryWith(tools: Tools): Repository {
  return repositoryOn({
    entries: entriesOn(tools.access),
    values: {
      ...valueStoreOn(tools),
      describe: async (ref, options) => ({ ref, ...(await tools.values.describe(ref, options)) }),
      loadXml: (ref, options) => tools.documents.load(ref, options),
    },
    runtime: () => tools.backend.session.runtime,
  })
}
