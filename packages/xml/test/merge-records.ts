/**
 * Random edits and moves of records, and a judge of their merge. The judge shares nothing with the merge: it reads
 * the four documents with another parser, and compares what each says of every record.
 */
import assert from 'node:assert/strict'
import { randomInt, type Random } from '@shoal/core'
import { parseXmlDocument, type Element } from 'slimdom'
import { times } from './samples.ts'

const SECTIONS = ['s', 't', 'u']

interface Item {
  name: string
  id: string | undefined
  attributes: Record<string, string>
  text: string
  children: Item[]
}

export interface Versions {
  readonly base: string
  readonly ours: string
  readonly theirs: string
}

/** With `apart`, each side keeps to a section of its own, so that the two are plainly independent. */
export function randomVersions(random: Random, apart: boolean): Versions {
  const pick = <T>(items: readonly T[]): T => items[randomInt(random, items.length)] ?? assert.fail('nothing to pick')
  let serial = 0
  const item = (id: string | undefined, depth: number): Item => ({
    name: pick(['p', 'p', 'q']),
    id,
    attributes: randomInt(random, 2) === 0 ? {} : { k: pick(['1', '2']) },
    // A few texts are long enough to push their record into other blocks. No record reads like an element with no id,
    // since nothing could tell that from the element being given an id.
    text: id === undefined ? 'loose' : randomInt(random, 60) === 0 ? 'long '.repeat(700) : pick(['', 'one', 'two']),
    children: times(depth === 0 ? 0 : randomInt(random, 3), () =>
      item(randomInt(random, 5) === 0 ? undefined : `r${serial++}`, depth - 1),
    ),
  })
  const sections = SECTIONS.map((name): Item => {
    const children = times(1 + randomInt(random, 3), () => item(`r${serial++}`, randomInt(random, 3)))
    return { name, id: randomInt(random, 2) === 0 ? name : undefined, attributes: {}, text: '', children }
  })
  const base: Item = { name: 'd', id: 'd', attributes: {}, text: '', children: sections }

  const edit = (root: Item, side: string, mark: string): void => {
    const all = within(root)
    const parent = pick(all.filter(({ children }, i) => i === 0 || children.length > 0))
    const at = randomInt(random, Math.max(parent.children.length, 1))
    const target = parent.children[at]
    const put = (child: Item): void => {
      const { children } = pick(within(root))
      children.splice(randomInt(random, children.length + 1), 0, child)
    }
    // Both sides draw new ids from one small stock.
    const stock = ['n1', 'n2', 'n3', 'n4'].map((id) => (apart ? side + id : id))
    const fresh = pick([mark, ...stock.filter((id) => !all.some((other) => other.id === id))])
    if (!target) return put(item(fresh, 0))
    const change = (): unknown =>
      pick([
        () => (target.attributes[mark] = '1'),
        () => (target.text = mark),
        () => target.children.push({ name: mark, id: undefined, attributes: {}, text: '', children: [] }),
        () => target.id && (target.name = 'renamed'),
        () => target.id && (target.attributes.k = pick(['3', '4'])),
      ])()
    const take = (): unknown => parent.children.splice(at, 1)
    // A section with no id is known by its name and place, so it stays there.
    if (!target.id && SECTIONS.includes(target.name)) return void change()
    const steps = pick([
      [change],
      [change],
      [take],
      [take, () => put(target)],
      [take, () => put(target), change],
      [take, () => put({ ...item(undefined, 0), children: [target] })],
      [() => parent.children.splice(at, 1, ...target.children)],
      [() => parent.children.splice(at, 1, item(fresh, 0))],
      [() => target.id && (target.id = fresh)],
      [() => put(item(fresh, 0))],
    ])
    for (const step of steps) step()
  }

  // Some edits are made by both sides.
  const common = structuredClone(base)
  if (!apart && randomInt(random, 4) === 0) edit(common, 'both', 'both0')
  const [ours, theirs] = ['ours', 'theirs'].map((side, i) => {
    const version = structuredClone(common)
    const root = (apart && version.children[i]) || version
    times(1 + randomInt(random, 3), (n) => edit(root, side, `${side}${n}`))
    return version
  })
  assert.ok(ours && theirs)
  const [idName, indent] = [pick(['id', 'xml:id']), pick(['', '\n '])]
  const written = ({ name, id, attributes, text, children }: Item): string => {
    const pairs = Object.entries({ ...attributes, ...(id && { [idName]: id }) })
    const content = text + children.map((child) => indent + written(child)).join('')
    return `<${name}${pairs.map(([key, value]) => ` ${key}="${value}"`).join('')}>${content}</${name}>`
  }
  return { base: written(base), ours: written(ours), theirs: written(theirs) }
}

function within(item: Item): Item[] {
  return [item, ...item.children.flatMap(within)]
}

/** What a document says of one record, by subject. Its owner is the nearest record above it. */
type Facts = Map<string, string>

const MARK = /(?:ours|theirs|both)\d/g

function recordsIn(source: string): Map<string, Facts> {
  const records = new Map<string, Facts>()
  const visit = (element: Element, owner: string): void => {
    const section = SECTIONS.includes(element.nodeName) ? element.nodeName : null
    const id = element.getAttribute('id') ?? element.getAttribute('xml:id') ?? section
    const attributes = element.attributes.filter(({ localName }) => localName !== 'id')
    const texts = element.childNodes.map((node) => (node.nodeName === '#text' ? node.nodeValue : ''))
    if (id !== null) {
      assert.ok(!records.has(id), `the id ${id} is doubled`)
      const facts = new Map(attributes.map(({ name, value }) => [`@${name}`, value]))
      records.set(id, facts.set('owner', owner).set('name', element.nodeName))
    }
    // A mark is made once, by one edit. In an element with no id, it belongs to the record around that.
    const words = [element.nodeName, ...attributes.map(({ name }) => name), ...texts].join(' ')
    for (const [mark] of words.matchAll(MARK)) records.get(id ?? owner)?.set(`mark ${mark}`, 'yes')
    for (const child of element.children) visit(child, id ?? owner)
  }
  visit(parseXmlDocument(source).documentElement ?? assert.fail('no root'), '')
  return records
}

/** Fails unless `merged` has every change of both sides, each on its own record, and nothing else. */
export function assertRightMerge({ base, ours, theirs }: Versions, merged: string): void {
  const [was, mine, yours, result] = [recordsIn(base), recordsIn(ours), recordsIn(theirs), recordsIn(merged)]
  for (const id of new Set([was, mine, yours, result].flatMap((records) => [...records.keys()]))) {
    const [b, x, y, got] = [was.get(id), mine.get(id), yours.get(id), result.get(id)]
    if (!b) {
      if (x && y) assert.deepEqual(x, y, `both sides added ${id}, and differently`)
      assert.deepEqual(got, x ?? y, `the new record ${id} is not as it was added`)
    } else if (!x || !y) {
      assert.equal(got, undefined, `the deletion of ${id} is lost`)
      assert.deepEqual(x ?? y ?? b, b, `a change to ${id} is lost with it`)
    } else {
      assert.ok(got, `${id} is lost`)
      for (const subject of new Set([b, x, y, got].flatMap((facts) => [...facts.keys()]))) {
        const changed = new Set([x.get(subject), y.get(subject)].filter((value) => value !== b.get(subject)))
        assert.ok(changed.size < 2, `both sides changed the ${subject} of ${id}`)
        assert.equal(got.get(subject), changed.size === 0 ? b.get(subject) : [...changed][0], `the ${subject} of ${id}`)
      }
    }
  }
  assertOrder([was, mine, yours, result])
}

/** Two records of one owner are in a side's order, unless the other side reordered one of them too. */
function assertOrder(versions: readonly Map<string, Facts>[]): void {
  const [was = [], mine = [], yours = [], result = []] = versions.map((records) => [...records.keys()])
  const ownersOf = (id: string): Set<string | undefined> => new Set(versions.map((all) => all.get(id)?.get('owner')))
  const precedes = (order: string[], a: string, b: string): boolean => order.indexOf(a) < order.indexOf(b)
  const isReordered = (order: string[], id: string): boolean =>
    was.some((other) => order.includes(other) && precedes(order, id, other) !== precedes(was, id, other))
  const stayed = was.filter((id) => ownersOf(id).size === 1)
  for (const [side, other] of [[mine, yours] as const, [yours, mine] as const]) {
    const still = stayed.filter((id) => !isReordered(other, id))
    for (const a of still) {
      for (const b of still.filter((id) => ownersOf(a).has(versions[0]?.get(id)?.get('owner')))) {
        assert.equal(precedes(result, a, b), precedes(side, a, b), `the order of ${a} and ${b}`)
      }
    }
  }
}
