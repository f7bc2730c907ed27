import assert from 'node:assert/strict'
import { seededRandom } from '@shoal/core'
import { XmlDocument as Libxml2Document, XmlElement } from 'libxml2-wasm'
import { parse } from '../src/index.ts'
import { coldCopies, generatedDocument, generatedPath, NAMESPACES } from './query-samples.ts'

const SEEDS = Number(process.env.QUERY_SEEDS ?? 4)
const PATHS_PER_SEED = 50
const OPTIONS = { namespaces: NAMESPACES }

describe('generated paths', () => {
  for (let seed = 1; seed <= SEEDS; seed++) {
    it(`give libxml2's answers, from a cold store and from memory (seed ${seed})`, async () => {
      const source = generatedDocument(seed, seed % 2 === 0)
      const [warm, cold] = [await parse(source), await coldCopies(source)]
      const oracle = Libxml2Document.fromString(source.replace('<!DOCTYPE r>', ''))
      const random = seededRandom(`paths ${seed}`)
      let withMatches = 0
      try {
        for (let i = 0; i < PATHS_PER_SEED; i++) {
          const path = generatedPath(random)
          const count = oracle.eval(`count(${path})`, NAMESPACES)
          const ids = oracle
            .find(`(${path})[@id]`, NAMESPACES)
            .map((node) => node instanceof XmlElement && node.attr('id')?.value)
          // A count may come from the summaries, and a test of existence needs no order.
          const query = `count(${path}), exists(${path}), count((${path}) ! 1), (${path})[@id] ! string(@id)`
          for (const document of [warm, (await cold()).document]) {
            assert.deepEqual(await document.query(query, OPTIONS), [count, count > 0, count, ...ids], path)
          }
          const isInOrder = `let $all := array { ${path} } return every $i in 2 to array:size($all) satisfies $all($i - 1) << $all($i)`
          assert.deepEqual(await warm.query(isInOrder, OPTIONS), [true], path)
          if (count > 0) withMatches++
        }
      } finally {
        oracle.dispose()
      }
      assert.ok(withMatches >= PATHS_PER_SEED / 5, `only ${withMatches} paths matched anything`)
    })
  }
})
