import assert from 'node:assert/strict'
import { randomInt, seededRandom, type Random } from '@shoal/core'
import * as dom from 'slimdom'
import { applyEdits } from '../src/edit/apply.ts'
import type { Edit } from '../src/edit/types.ts'
import { document, element, loadXml, parse, saveXml, type XmlDocument } from '../src/index.ts'
import { documentOf, fragmentOf, treeOf } from '../src/node.ts'
import { TreeReader } from '../src/tree/reader.ts'
import { stored, times, words } from './samples.ts'

/** Raise it for a longer search. */
const ROUNDS = Number(process.env['XML_EDIT_ROUNDS'] ?? 1)
const XMLNS = 'http://www.w3.org/2000/xmlns/'
const DOCTYPE = '<!DOCTYPE r [<!ATTLIST a d CDATA "yes" t NMTOKENS #IMPLIED><!ATTLIST b xmlns CDATA "urn:1">]>'

function pick<T>(random: Random, choices: readonly T[]): T {
  const choice = choices[randomInt(random, choices.length)]
  assert.ok(choice !== undefined)
  return choice
}

function someText(random: Random): string {
  return words(random, pick(random, [1, 1, 1, 2, 5, 5, 400, 900]))
}

/** The prefixes p and q are declared on the outermost element, and may be declared again below. */
function someElement(random: Random, depth: number, isOutermost: boolean): string {
  const name = pick(random, ['a', 'a', 'b', 'p:c', 'q:c'])
  let tag = name
  if (randomInt(random, 4) === 0) tag += ` xmlns="${pick(random, ['', 'urn:1', 'urn:2'])}"`
  for (const prefix of ['p', 'q']) {
    if (isOutermost || randomInt(random, 6) === 0) tag += ` xmlns:${prefix}="urn:${prefix}${randomInt(random, 2)}"`
  }
  for (const key of ['k', 't', 'p:k']) if (randomInt(random, 4) === 0) tag += ` ${key}=" ${someText(random)}"`
  const child = (): string => (randomInt(random, 2) === 0 ? someText(random) : someElement(random, depth - 1, false))
  return `<${tag}>${times(depth === 0 ? 0 : randomInt(random, 6), child).join('')}</${name}>`
}

function elementsOf(parent: dom.Element, at: number[]): { node: dom.Element; at: number[] }[] {
  const below = parent.childNodes.flatMap((node, i) =>
    node instanceof dom.Element ? elementsOf(node, [...at, i]) : [],
  )
  return [{ node: parent, at }, ...below]
}

function rootOf(model: dom.Document): dom.Element {
  assert.ok(model.documentElement)
  return model.documentElement
}

/** Everything but where namespaces are declared. */
function shapeOf(node: dom.Node): unknown {
  if (!(node instanceof dom.Element)) return node.nodeValue
  const attributes = node.attributes.filter(({ namespaceURI }) => namespaceURI !== XMLNS)
  const written = attributes.map(({ name, namespaceURI, value }) => `${name} ${namespaceURI} ${value}`).sort()
  return [node.nodeName, node.namespaceURI, written, node.childNodes.map(shapeOf)]
}

function applyDoctype(model: dom.Document): void {
  for (const { node } of elementsOf(rootOf(model), [])) {
    if (node.nodeName !== 'a') continue
    if (!node.hasAttribute('d')) node.setAttribute('d', 'yes')
    const tokens = node.getAttribute('t')
    if (tokens !== null) node.setAttribute('t', tokens.trim().replace(/ +/g, ' '))
  }
}

/** An edit, and the same change to the DOM, to be made once the whole batch is chosen. */
async function someEdit(
  random: Random,
  model: dom.Document,
  node: dom.Element,
  at: number[],
): Promise<[Edit, () => void]> {
  const kind = randomInt(random, 6)
  if (kind === 0) {
    const qname = pick(random, ['a', 'b', 'q:e'])
    const uri = pick(random, qname === 'q:e' ? ['urn:q0', 'urn:q1'] : ['', 'urn:1'])
    const rename = (): void => {
      const renamed = model.createElementNS(uri, qname)
      for (const { namespaceURI, name, value } of node.attributes) renamed.setAttributeNS(namespaceURI, name, value)
      renamed.append(...node.childNodes)
      node.replaceWith(renamed)
    }
    return [{ type: 'rename', at, name: { qname, uri } }, rename]
  }
  if (kind === 1) {
    const qname = pick(random, ['k', 't', 'd', 's:k'])
    const uri = qname === 's:k' ? 'urn:s' : ''
    const value = randomInt(random, 3) === 0 ? null : `${someText(random)}  `
    const set = (): void => (value === null ? node.removeAttribute(qname) : node.setAttributeNS(uri, qname, value))
    return [{ type: 'attribute', at, name: { qname, uri }, value }, set]
  }
  const index = randomInt(random, node.childNodes.length + 1)
  const deleteCount = Math.min(randomInt(random, 3), node.childNodes.length - index)
  const prolog = pick(random, ['', DOCTYPE])
  const donor = await parse(`${prolog}<r xmlns:u="urn:u">${someText(random)}${someElement(random, 2, true)}</r>`)
  const which = times(randomInt(random, 3), () => randomInt(random, 2))
  const nodes = rootOf(dom.parseXmlDocument(await donor.serialize())).childNodes
  const { children } = await donor.root()
  const insert = await Promise.all(which.map(async (i) => fragmentOf((await children.get(i)) ?? '')))
  const splice = (): void => {
    const deleted = node.childNodes.slice(index, index + deleteCount)
    const next = node.childNodes[index] ?? null
    for (const i of which) node.insertBefore(model.importNode(nodes[i] ?? assert.fail(), true), next)
    for (const child of deleted) node.removeChild(child)
  }
  return [{ type: 'splice', parent: at, index, deleteCount, insert }, splice]
}

async function edited(before: XmlDocument, edits: readonly Edit[]): Promise<XmlDocument> {
  return documentOf(await applyEdits(treeOf(before), edits, new TreeReader()))
}

describe('edited XML', () => {
  it('equals a fresh import and an edited DOM, and leaves old versions as they were', async () => {
    for (let seed = 0; seed < 10 * ROUNDS; seed++) {
      const random = seededRandom(seed)
      const hasDoctype = seed % 2 === 1
      const body = times(4, () => someElement(random, 2, true)).join('\n')
      const { store, ref } = await stored(`${hasDoctype ? DOCTYPE : ''}<r>${body}</r>`)
      let current = await loadXml(store, ref)
      const versions = [{ value: current, text: await current.serialize() }]
      const model = dom.parseXmlDocument(await current.serialize())

      for (let step = 0; step < 5; step++) {
        const elements = elementsOf(rootOf(model), [Number(hasDoctype)])
        const chosen = new Set(times(3, () => pick(random, elements)))
        const batch = []
        // Descendants go first, so that the DOM's indexes and nodes still hold when each change is made.
        for (const target of elements.toReversed()) {
          if (chosen.has(target)) batch.push(await someEdit(random, model, target.node, target.at))
        }
        current = await edited(
          current,
          batch.map(([edit]) => edit),
        )
        for (const [, change] of batch) change()
        model.normalize()
        if (hasDoctype) applyDoctype(model)

        const text = await current.serialize()
        assert.ok(current.equals(await parse(text)), `seed ${seed}, step ${step}`)
        assert.deepEqual(shapeOf(rootOf(dom.parseXmlDocument(text))), shapeOf(rootOf(model)), `seed ${seed}`)
        versions.push({ value: current, text })
        if (step === 2) current = await loadXml(store, (await saveXml(store, current)).ref)
      }
      for (const { value, text } of versions) assert.equal(await value.serialize(), text)
    }
  })

  // Many long names make heavy links, so that a small list already has several levels of them.
  const lists: Record<string, (random: Random) => string> = {
    varied: (random) => `${'n'.repeat(60)}${randomInt(random, 60)}`,
    identical: () => 'n'.repeat(4000),
    'very heavy': (random) => `${'n'.repeat(pick(random, [1, 1, 4000, 9000]))}${randomInt(random, 9)}`,
  }
  for (const [title, nameOf] of Object.entries(lists)) {
    it(`keeps the cuts of an import in a long list of ${title} children`, async () => {
      for (let seed = 0; seed < ROUNDS; seed++) {
        const random = seededRandom(seed)
        const child = (): string => nameOf(random)
        let model = times(title === 'varied' ? 5000 : 200, child)
        let current = await parse(`<r>${model.map((name) => `<${name}/>`).join('')}</r>`)
        for (let step = 0; step < 12; step++) {
          const edits: Edit[] = []
          for (let end = model.length, left = 1 + randomInt(random, 3); left > 0 && end >= 0; left--) {
            const index = pick(random, [0, end, randomInt(random, end + 1), randomInt(random, end + 1)])
            const deleteCount = Math.min(end - index, pick(random, step < 7 ? [0, 1, 9] : [1, end >> 1, end - 1]))
            const names = times(pick(random, [0, 1, 1, 20]), child)
            const insert = names.map((name) => fragmentOf(element(name)))
            edits.push({ type: 'splice', parent: [0], index, deleteCount: Math.max(deleteCount, 0), insert })
            model = model.toSpliced(index, deleteCount, ...names)
            end = index - 1
          }
          current = await edited(current, edits)
          const fresh = await parse(`<r>${model.map((name) => `<${name}/>`).join('')}</r>`)
          assert.ok(current.equals(fresh), `seed ${seed}, step ${step}`)
        }
      }
    })
  }

  it('has a child list that behaves as an array in which texts join', async () => {
    for (let seed = 0; seed < 2 * ROUNDS; seed++) {
      const random = seededRandom(seed)
      let model = times(seed % 2 === 0 ? 0 : 3000, (i) => (i % 3 === 0 ? `text ${i}` : `<old${i}/>`))
      const root = await (await parse(`<r>${model.join('')}</r>`)).root()
      let list = root.children
      for (let step = 1; step <= 300; step++) {
        const index = randomInt(random, model.length + 1)
        const item = pick(random, ['', 'more', `<new${step}/>`, `<new${step}/>`])
        const node = item.startsWith('<') ? element(`new${step}`) : item
        const action = index === model.length ? 'insert' : pick(random, ['insert', 'replace', 'delete'] as const)
        list = await (action === 'delete' ? list.delete(index) : list[action](index, node))
        model = model.toSpliced(index, action === 'insert' ? 0 : 1, action === 'delete' ? '' : item)
        model = model.join('').match(/<[^>]*>|[^<]+/g) ?? []

        assert.equal(list.size, model.length)
        assert.equal(await (await list.get(index))?.serialize(), model[index])
        if (step % 100 > 0) continue
        assert.ok(
          document(await root.withChildren(list)).equals(await parse(`<r>${model.join('')}</r>`)),
          `seed ${seed}`,
        )
      }
    }
  })

  it('joins texts of any lengths into the pieces of an import', async () => {
    for (let seed = 0; seed < 16 * ROUNDS; seed++) {
      const random = seededRandom(seed)
      const parts = times(3, () => {
        const count = pick(random, [1, 500, 1000, 3000, 9000])
        return randomInt(random, 3) === 0 ? 'a🚀'.repeat(count) : words(random, count)
      })
      const joined = await (await parse(`<t>${parts.join('<cut/>')}</t>`)).delete('/t/cut')
      assert.ok(joined.equals(await parse(`<t>${parts.join('')}</t>`)), `seed ${seed}`)
      assert.ok(joined.equals(document(element('t', {}, parts))), `seed ${seed}`)
    }
  })
})
