/**
 * Runs cases of the W3C's QT3 suite. FOLDER has the documents that the cases name, and `cases.jsonl`, with one case a
 * line: `set`, `name`, `query`, `expect`, and where it has them `source` and `namespaces`. `expect` has the suite's name for
 * the assertion as its `type`, with `text`, `code` or `of`.
 *
 *     npm run test:qt3 -- FOLDER [--only PATTERN] [--show COUNT]
 *
 * A case that expects an error passes only with that error's code.
 */
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { parse } from '@shoal/xml'
import { codeOf, isAtomic, Query, textOf, XQueryError } from '@shoal/xquery'
import { treeOf } from '../../packages/xml/src/node.ts'
import { Evaluation } from '../../packages/xml/src/query/evaluation.ts'
import { Results } from '../../packages/xml/src/query/results.ts'
import { TreeReader } from '../../packages/xml/src/tree/reader.ts'

const CASE_TIMEOUT_MS = 20_000
const PASS_SHARE = 0.995

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { only: { type: 'string', default: '' }, show: { type: 'string', default: '200' } },
})
const [folder] = positionals
assert.ok(folder, 'usage: qt3.ts FOLDER [--only PATTERN] [--show COUNT]')
const only = new RegExp(values.only)
const cases = readFileSync(join(folder, 'cases.jsonl'), 'utf8')
  .split('\n')
  .filter(Boolean)
  .map((line) => JSON.parse(line))
  .filter(({ set, name }) => only.test(set) || only.test(name))

const documents = new Map()
const failedBySet = new Map()
let [failed, broken] = [0, 0]
for (const testCase of cases) {
  const { isPassed, outcome, isBroken } = await attempt(testCase)
  if (isPassed) continue
  broken += Number(isBroken)
  failedBySet.set(testCase.set, (failedBySet.get(testCase.set) ?? 0) + 1)
  if (++failed > Number(values.show)) continue
  console.log(`${testCase.set} ${testCase.name}\n  ${short(testCase.query)}`)
  console.log(`  expected ${short(JSON.stringify(testCase.expect))}\n  got ${short(outcome)}`)
}
console.log(Array.from(failedBySet, ([set, count]) => `${set}: ${count}`).join(', '))
const share = 1 - failed / cases.length
console.log(`${cases.length - failed} of ${cases.length} pass (${(100 * share).toFixed(2)}%); ${broken} hang or crash`)
process.exitCode = share >= PASS_SHARE && broken === 0 ? 0 : 1

async function attempt({ query, source, namespaces = {}, expect }) {
  const host = new Evaluation(new TreeReader())
  const evaluate = async (text, inputs = {}) => {
    const environment = {
      namespaces: new Map(Object.entries(namespaces)),
      variableNames: [...(inputs.variables?.keys() ?? [])],
    }
    const signal = AbortSignal.timeout(CASE_TIMEOUT_MS)
    return (await new Query(text, environment).evaluate({ host, signal, ...inputs })).items
  }
  let result
  try {
    if (source && !documents.has(source)) documents.set(source, await parse(readFileSync(join(folder, source))))
    result = {
      items: await evaluate(query, { contextItem: source && (await host.rootOf(treeOf(documents.get(source)))) }),
    }
  } catch (error) {
    if (!(error instanceof XQueryError)) return { isPassed: false, outcome: String(error.stack), isBroken: true }
    result = { error }
  }
  const ask = (text, more = []) => evaluate(text, { variables: new Map([['result', result.items], ...more]) })
  const asXml = async () => {
    const [wrapper] = await new Results(host, undefined, false).of(await ask('<xml:w>{$result}</xml:w>'))
    return wrapper.serialize()
  }
  if (await meets(expect, result, ask, asXml).catch(() => false)) return { isPassed: true }
  if (result.error)
    return { isPassed: false, outcome: `${codeOf(result.error)}: ${result.error.message}`, isBroken: false }
  const outcome = result.items.every(isAtomic)
    ? `(${result.items.map(textOf).join(', ')})`
    : await asXml().catch(String)
  return { isPassed: false, outcome, isBroken: false }
}

async function meets(expect, result, ask, asXml) {
  const { type, of = [] } = expect
  // These two are XPath, where an ampersand and a CR stand for themselves.
  const isXPath = type === 'assert-eq' || type === 'assert-deep-eq'
  const text = isXPath ? expect.text.replaceAll('&', '&amp;').replaceAll('"\r"', '"&#13;"') : (expect.text ?? '')
  const { items, error } = result
  const holds = async (condition, more) => (await ask(`boolean((${condition}\n))`, more))[0]
  if (type === 'any-of' || type === 'all-of' || type === 'not') {
    const outcomes = []
    for (const part of of) outcomes.push(await meets(part, result, ask, asXml).catch(() => false))
    return type === 'all-of' ? outcomes.every(Boolean) : outcomes.some(Boolean) === (type === 'any-of')
  }
  if (type === 'error') return error !== undefined && ['*', error.code.local, error.code.expanded].includes(expect.code)
  if (error) return false
  switch (type) {
    case 'assert-true':
    case 'assert-false':
      return items.length === 1 && items[0] === (type === 'assert-true')
    case 'assert-empty':
      return items.length === 0
    case 'assert-count':
      return items.length === Number(text)
    case 'assert':
      return holds(text)
    case 'assert-type':
      return holds(`$result instance of ${text}`)
    case 'assert-eq':
      return holds(
        `let $e := (${text}) return count($result) = 1 and ($result = $e or ($result != $result and $e != $e))`,
      )
    case 'assert-deep-eq':
      return holds(`deep-equal($result, (${text}))`)
    case 'assert-permutation':
      return holds(`let $e := (${text}) return count($e) = count($result) and
        (every $x in $e satisfies count($e[deep-equal(., $x)]) = count($result[deep-equal(., $x)]))`)
    case 'assert-string-value': {
      const [actual] = await ask('string-join($result ! string(), " ")')
      const normal = (value) => (expect['normalize-space'] ? value.trim().replaceAll(/\s+/g, ' ') : value)
      return normal(actual) === normal(text)
    }
    case 'assert-xml': {
      // White space after the last tag is not part of the XML.
      const markup = text.replace(/^<\?xml .*?\?>\s*/, '').replace(/>\s*\n\s*$/, '>')
      const [actual, expected] = [await asXml(), `<xml:w>${markup}</xml:w>`]
      if (!expect['ignore-prefixes']) return (await parse(actual)).equals(await parse(expected))
      return holds('deep-equal(parse-xml($a), parse-xml($b))', [
        ['a', [actual]],
        ['b', [expected]],
      ])
    }
    default:
      throw new Error(`unknown assertion ${type}`)
  }
}

function short(text) {
  return text.replaceAll(/\s+/g, ' ').trim().slice(0, 400)
}
