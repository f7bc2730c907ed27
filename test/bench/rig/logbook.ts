/** A generated document of records, in editions that have no block in common, so that each import stores it all. */
import { logbook, record } from '../../../packages/xml/test/samples.ts'

export function logbookOf(sizeBytes) {
  const records = []
  for (let bytes = 0; bytes < sizeBytes; bytes += Buffer.byteLength(records.at(-1)))
    records.push(record(records.length))
  const text = logbook(records)
  return { count: records.length, edition: (number) => Buffer.from(text.replaceAll(' id="c', ` id="${number}`)) }
}
