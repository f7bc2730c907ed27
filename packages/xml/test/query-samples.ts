/** Generated documents and paths, and short ways to run a query, for the tests of queries and updates. */
import { randomInt, seededRandom, type BlockStore, type Random } from '@shoal/core'
import { isXmlValue, loadXml, parse, type QueryItem, type QueryOptions, type XmlDocument } from '../src/index.ts'
import { stored, times } from './samples.ts'

export const NAMESPACES = { p: 'urn:p' }

/** The results, with nodes as their markup. */
export async function answers(source: string | XmlDocument, query: string, options?: QueryOptions): Promise<unknown[]> {
  const document = typeof source === 'string' ? await parse(source) : source
  const shown = (item: QueryItem): unknown => (isXmlValue(item) ? item.serialize() : item)
  return Promise.all((await document.query(query, options)).map(shown))
}

interface Traffic {
  reads: number
  mostAtOnce: number
}

/** Stores `source`. Each call of the result loads it with nothing cached, and counts reads, the root's included. */
export async function coldCopies(source: string): Promise<() => Promise<{ document: XmlDocument; traffic: Traffic }>> {
  const { store, ref } = await stored(source)
  return async () => {
    const traffic = { reads: 0, mostAtOnce: 0 }
    let underWay = 0
    const counting: BlockStore = {
      put: (block) => store.put(block),
      get: async (wanted) => {
        traffic.reads++
        traffic.mostAtOnce = Math.max(traffic.mostAtOnce, ++underWay)
        const bytes = await store.get(wanted)
        underWay--
        return bytes
      },
    }
    return { document: await loadXml(counting, ref), traffic }
  }
}

function pick<T>(random: Random, ...choices: T[]): T {
  return choices[randomInt(random, choices.length)] as T
}

/** Names nest in themselves, and long texts push lists into blocks. With `manyNames`, summaries fall back on filters. */
export function generatedDocument(seed: number, manyNames: boolean): string {
  const random = seededRandom(seed)
  let ids = 0
  const text = (): string =>
    pick(random, 'x', 'y', 'xy', ' x  y ', 'é', 'z'.repeat(400), 'tide '.repeat(pick(random, 40, 90, 1100)))
  const content = (depth: number, length: number): string =>
    times(length, () => {
      const roll = randomInt(random, 12)
      if (roll < 3 || depth === 0) return text()
      if (roll === 3) return pick(random, '<!--x-->', '<?t y?>')
      const name = pick(random, 'a', 'a', 'b', 'b', 'c', 'p:a')
      const k = pick(random, '', ' k="x"', ' k="y"')
      const n = pick(random, '', ` n="${randomInt(random, 4)}"`)
      const rare = manyNames && randomInt(random, 12) === 0 ? times(70, (i) => `<e${i}/>`).join('') : ''
      const q = pick(random, '', '', ' p:k="x"')
      const declaration = pick(random, '', '', ' xmlns:u="urn:u"')
      return `<${name}${declaration} id="${ids++}"${k}${n}${q}>${rare}${content(depth - 1, randomInt(random, 5))}</${name}>`
    }).join('')
  return `<!--x--><!DOCTYPE r><r xmlns:p="urn:p" id="r">${content(3, 45)}</r>`
}

/** A path that means the same in XPath 1.0 and 3.1, and raises no error in either. */
export function generatedPath(random: Random): string {
  const name = (): string => pick(random, 'a', 'a', 'b', 'c', '*', '*', 'p:a', 'p:*')
  const test = (): string =>
    pick(
      random,
      name(),
      name(),
      name(),
      name(),
      'node()',
      'text()',
      pick(random, 'comment()', 'e3', 'processing-instruction()'),
    )
  const compared = (): string => pick(random, '=', '!=', '<', '<=', '>', '>=')
  const small = (): number => 1 + randomInt(random, 3)
  const condition = (depth: number): string =>
    pick(
      random,
      () => `position() ${compared()} ${pick<number | string>(random, small(), 'last()')}`,
      () => `@n ${compared()} ${small()}`,
      () => `${small()} ${compared()} ${name()}/@n`,
      () =>
        `${pick(random, '@k', '.', name(), './/text()', '@*')} ${pick(random, '=', '!=')} ${pick(random, "'x'", '"xy"', '*/@k')}`,
      () =>
        `${pick(random, 'contains', 'starts-with')}(${pick(random, '.', '@k', '*[1]', 'name()')}, '${pick(random, 'x', 'e x', 'a', '')}')`,
      () => `count(${pick(random, '', './/')}${test()}) ${compared()} ${small()}`,
      () => `normalize-space() = 'x y'`,
      () => (depth > 0 ? step(depth - 1) : '@k'),
      () => `not(${condition(0)})`,
      () => (depth > 0 ? `${condition(0)} ${pick(random, 'and', 'or')} ${condition(0)}` : name()),
    )()
  const predicates = (depth: number): string =>
    times(
      pick(random, 0, 0, 0, 1, 1, 2),
      () =>
        `[${pick<number | string>(random, small(), small(), pick(random, 'last()', 'last() - 1', '9'), condition(depth), condition(depth), condition(depth))}]`,
    ).join('')
  const axis = (): string =>
    pick(
      random,
      'parent',
      'ancestor',
      'ancestor-or-self',
      'self',
      'descendant',
      'descendant-or-self',
      'following-sibling',
      'preceding-sibling',
      pick(random, 'following', 'preceding'),
    )
  const step = (depth: number): string =>
    `${randomInt(random, 4) === 0 ? `${axis()}::` : ''}${test()}${predicates(depth)}`
  const down = (): string => `//${test()}${predicates(1)}`
  const path = (): string =>
    pick(random, '/r/' + step(1), `/r${down()}`, `//${name()}${predicates(1)}`) +
    times(randomInt(random, 3), () => pick(random, `/${step(1)}`, `/${step(1)}`, down())).join('') +
    pick(random, '', '', '', '', '', '/@k', '//@n', '/@p:k', '/@id/..')
  return pick(
    random,
    path,
    path,
    path,
    () => `(${path()})${predicates(1)}`,
    () => `${path()} | ${path()}`,
  )()
}
