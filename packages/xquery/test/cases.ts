/** Tables of queries with their answers. */
import assert from 'node:assert/strict'
import { parse } from '@shoal/xml'
import { treeOf } from '../../xml/src/node.ts'
import { Evaluation } from '../../xml/src/query/evaluation.ts'
import { Results } from '../../xml/src/query/results.ts'
import { TreeReader } from '../../xml/src/tree/reader.ts'
import { codeOf, isAtomic, Query, textOf, XQueryError } from '../src/index.ts'

/** The items, with " | " between them: atomic values as their text, nodes as XML, and maps and arrays as JSON. */
export async function answer(query, source, signal) {
  const host = new Evaluation(new TreeReader())
  const contextItem = source && (await host.rootOf(treeOf(await parse(source))))
  const compiled = new Query(query, { namespaces: new Map(), variableNames: [] })
  const texts = []
  for (const item of (await compiled.evaluate({ host, contextItem, signal })).items) {
    const [value] = isAtomic(item) ? [textOf(item)] : await new Results(host, undefined, false).of([item])
    const text = typeof value === 'string' ? value : ((await value.serialize?.()) ?? JSON.stringify(value))
    texts.push(text.replace(/^<\?xml .*\?>\n([^]*)\n$/, '$1'))
  }
  return texts.join(' | ')
}

/** One test. Each row is a query and its answer, or the code of its error. `source` is the context document. */
export function cases(title, rows, source) {
  it(title, async () => {
    for (const [query, expected] of rows) {
      const actual = await answer(query, source).catch((error) => {
        if (error instanceof XQueryError)
          return codeOf(error) === expected ? expected : `${codeOf(error)}: ${error.message}`
        throw error
      })
      assert.equal(actual, expected, `${query}\n gives ${actual}\n and not ${expected}`)
    }
  })
}
