import assert from 'node:assert/strict'
import { seededRandom } from '@shoal/core'
import { XmlDocument as Libxml2Document, XmlElement } from 'libxml2-wasm'
import { parse, type XmlDocument } from '../src/index.ts'
import { treeOf } from '../src/node.ts'
import type { Context } from '../src/query/context.ts'
import { addressOf, isAttribute, rootOf, type Cursor } from '../src/query/cursor.ts'
import { evaluateFast } from '../src/query/fast-evaluator.ts'
import { evaluateFull } from '../src/query/full-evaluator.ts'
import { TreeReader } from '../src/tree/reader.ts'
import { coldCopies, generatedDocument, generatedPath, NAMESPACES } from './query-samples.ts'

const SEEDS = Number(process.env.QUERY_SEEDS ?? 2)
const PATHS_PER_SEED = 35

function contextOf(document: XmlDocument): Context {
  const namespaces = new Map(Object.entries(NAMESPACES))
  return { root: rootOf(treeOf(document)), reader: new TreeReader(), namespaces, variables: new Map() }
}

function places(items: readonly unknown[] | undefined): string[] {
  assert.ok(items, 'the fast evaluator takes the path')
  return (items as Cursor[]).map((node) => `${addressOf(node).join('.')}${isAttribute(node) ? '@' : ''}`)
}

describe('the two evaluators', () => {
  for (let seed = 1; seed <= SEEDS; seed++) {
    it(`agree with each other and with libxml2 on generated paths (seed ${seed})`, async () => {
      const source = generatedDocument(seed, seed % 2 === 0)
      const [warm, cold] = [await parse(source), await coldCopies(source)]
      const oracle = Libxml2Document.fromString(source.replace('<!DOCTYPE r>', ''))
      const random = seededRandom(`paths ${seed}`)
      let withMatches = 0
      try {
        for (let i = 0; i < PATHS_PER_SEED; i++) {
          const path = generatedPath(random)
          const fast = places(await evaluateFast(path, contextOf((await cold()).document)))
          const count = await evaluateFast(`count(${path})`, contextOf(warm))
          assert.deepEqual([fast.length, count], [oracle.eval(`count(${path})`, NAMESPACES), [fast.length]], path)

          const ids = oracle
            .find(`(${path})[@id]`, NAMESPACES)
            .map((node) => node instanceof XmlElement && node.attr('id')?.value)
          const ours = await warm.query(`for $node in (${path})[@id] return string($node/@id)`, {
            namespaces: NAMESPACES,
          })
          assert.deepEqual(ours, ids, path)

          const full = await evaluateFull(path, contextOf(i % 4 === 0 ? (await cold()).document : warm), {
            alone: true,
          })
          assert.deepEqual(places(full), fast, path)
          if (fast.length > 0) withMatches++
        }
      } finally {
        oracle.dispose()
      }
      assert.ok(withMatches >= PATHS_PER_SEED / 5, `only ${withMatches} paths matched anything`)
    })
  }
})
