/** An element's name and attributes in a new place or after edits, as a parser would read them from the export. */
import { InvalidInputError } from '@shoal/core'
import { leaf, type Element, type Entry, type Leaf } from '../form/entry.ts'
import { escapingOf } from '../form/markup.ts'
import { Name } from '../form/name.ts'
import { collapseSpaces, type AttributeRules } from '../syntax/doctype.ts'
import { MAX_ATTRIBUTES, MAX_TOKEN_CHARS, overLimit } from '../syntax/limits.ts'
import { declaredPrefix, XMLNS_URI } from '../syntax/namespaces.ts'
import { attributesOf, extended, stringOf } from '../tree/content.ts'
import type { Task } from '../tree/task.ts'
import { checkBinding, checkCharacters, checkName, checkToken, localNameOf, prefixOf, XML_URI } from './checks.ts'
import { packList, packValue } from './seal.ts'
import type { QualifiedName, Scope } from './types.ts'

export interface AttributeChange {
  readonly name: QualifiedName
  readonly value: string | null
}

interface TagChange {
  /** The scope of the parent that the element is to have. */
  readonly outer: Scope
  /** What the element had in scope from the parent that it has left. */
  readonly carried: Scope
  readonly name: Name
  readonly attributes: readonly AttributeChange[]
  readonly rules: AttributeRules | undefined
}

/** The attributes are the element's own list if nothing in it changes. `scope` is that of its children. */
export function* retag(element: Element, change: TagChange): Task<{ attributes: readonly Entry[]; scope: Scope }> {
  const old = yield* attributesOf(element)
  const tag = new StartTag(change)
  for (const attribute of old) yield* tag.keep(attribute)
  for (const { name, value } of change.attributes) if (value === null) tag.remove(name)
  for (const { name, value } of change.attributes) if (value !== null) tag.set(name, value)
  const { leaves, scope } = yield* tag.finish()
  yield* checkSize(change.name, leaves)
  const isSame = leaves.length === old.length && leaves.every((attribute, i) => attribute === old[i])
  return { attributes: isSame ? element.attributes : packList(leaves), scope }
}

class StartTag {
  readonly #change: TagChange
  readonly #declared: Map<string, string>
  /** The bindings that were asked for, or that a name uses. The others give way to these. */
  readonly #fixed = new Map([['xml', XML_URI]])
  readonly #oldDeclarations = new Map<string, { uri: string; attribute: Leaf }>()
  /** By expanded name. */
  readonly #attributes = new Map<string, Leaf>()

  constructor(change: TagChange) {
    this.#change = change
    this.#declared = new Map(change.carried)
  }

  *keep(attribute: Leaf): Task<void> {
    const prefix = declaredPrefix(attribute.name.qname)
    if (prefix === undefined) this.#attributes.set(keyOf(attribute.name), attribute)
    else {
      const uri = yield* stringOf(attribute.value)
      this.#declared.set(prefix, uri)
      this.#oldDeclarations.set(prefix, { uri, attribute })
    }
  }

  remove(name: QualifiedName): void {
    const prefix = declaredPrefix(name.qname)
    if (prefix === undefined) this.#attributes.delete(keyOf(name))
    else this.#declared.delete(prefix)
  }

  set({ qname, uri }: QualifiedName, value: string): void {
    checkName(qname)
    checkCharacters(value, `the attribute ${qname}`)
    const prefix = declaredPrefix(qname)
    if (prefix !== undefined) {
      checkBinding(prefix, value)
      this.#bind(prefix, value)
      return
    }
    const key = keyOf({ qname, uri })
    const needsPrefix = uri !== '' && !qname.includes(':')
    const written = needsPrefix ? (this.#attributes.get(key)?.name.qname ?? `${this.#prefixFor(uri)}:${qname}`) : qname
    if (written.includes(':')) checkBinding(prefixOf(written), uri)
    if (needsPrefix) {
      checkName(written)
      this.#bind(prefixOf(written), uri)
    }
    this.#attributes.set(key, attributeLeaf(written, uri, value))
  }

  *finish(): Task<{ leaves: Leaf[]; scope: Scope }> {
    const { name, outer, rules } = this.#change
    for (const [qname, uri] of rules?.defaults ?? []) {
      const prefix = declaredPrefix(qname)
      if (prefix === undefined || this.#declared.has(prefix)) continue
      checkBinding(prefix, uri)
      this.#declared.set(prefix, uri)
    }
    this.#bind(prefixOf(name.qname), name.uri)
    for (const { name: used } of this.#attributes.values())
      if (used.uri !== '') this.#bind(prefixOf(used.qname), used.uri)

    const scope = extended(outer, this.#declared)
    if (rules) yield* this.#applyRules(rules, scope)
    return { leaves: [...this.#declarations().sort(byName), ...[...this.#attributes.values()].sort(byName)], scope }
  }

  #bind(prefix: string, uri: string): void {
    const fixed = this.#fixed.get(prefix) ?? uri
    if (fixed !== uri) {
      const what = prefix === '' ? 'the default namespace' : `the prefix ${prefix}`
      throw new InvalidInputError(`on <${this.#change.name.qname}>, ${what} cannot be both "${fixed}" and "${uri}"`)
    }
    this.#fixed.set(prefix, uri)
    if (prefix !== 'xml') this.#declared.set(prefix, uri)
  }

  #prefixFor(uri: string): string {
    if (uri === XML_URI) return 'xml'
    const { outer, name } = this.#change
    const scope = new Map([...outer, ...this.#declared, [prefixOf(name.qname), name.uri]])
    for (const [prefix, bound] of scope) if (prefix !== '' && bound === uri) return prefix
    let number = 1
    while (scope.has(`ns${number}`)) number++
    return `ns${number}`
  }

  #declarations(): Leaf[] {
    const { outer, rules } = this.#change
    const leaves = []
    for (const [prefix, uri] of this.#declared) {
      const qname = prefix === '' ? 'xmlns' : `xmlns:${prefix}`
      const inherited = prefix === 'xml' ? XML_URI : (outer.get(prefix) ?? '')
      // One that overrides the DOCTYPE's default has to stay, or the default would apply to the export.
      if (inherited === uri && (rules?.defaults.get(qname) ?? uri) === uri) continue
      if (rules?.types.get(qname) === 'tokens' && collapseSpaces(uri) !== uri) {
        throw new InvalidInputError(`the DOCTYPE's type for ${qname} would change the spaces in "${uri}"`)
      }
      const old = this.#oldDeclarations.get(prefix)
      leaves.push(old?.uri === uri ? old.attribute : attributeLeaf(qname, XMLNS_URI, uri))
    }
    return leaves
  }

  *#applyRules({ types, defaults }: AttributeRules, scope: Scope): Task<void> {
    for (const [key, { name, value }] of this.#attributes) {
      if (types.get(name.qname) !== 'tokens') continue
      const text = yield* stringOf(value)
      const collapsed = collapseSpaces(text)
      if (collapsed !== text) this.#attributes.set(key, attributeLeaf(name.qname, name.uri, collapsed))
    }
    for (const [qname, value] of defaults) {
      if (declaredPrefix(qname) !== undefined) continue
      const prefix = prefixOf(qname)
      const uri = prefix === '' ? '' : prefix === 'xml' ? XML_URI : scope.get(prefix)
      const cause = `the DOCTYPE gives <${this.#change.name.qname}> the attribute ${qname}`
      if (uri === undefined) throw new InvalidInputError(`${cause}, whose prefix is not declared there`)
      const key = keyOf({ qname, uri })
      const given = this.#attributes.get(key)?.name.qname
      if (given === undefined) this.#attributes.set(key, attributeLeaf(qname, uri, value))
      else if (given !== qname) throw new InvalidInputError(`${cause}, which is the same attribute as ${given}`)
    }
  }
}

export function* checkSize({ qname }: Name, attributes: readonly Leaf[]): Task<void> {
  if (attributes.length > MAX_ATTRIBUTES) {
    throw new InvalidInputError(overLimit(`<${qname}>`, MAX_ATTRIBUTES, 'attributes'))
  }
  let chars = `<${qname}/>`.length
  // No character is less than a byte, so values are read only when their size in bytes is over the limit.
  if (attributes.reduce((size, { exportedBytes }) => size + exportedBytes, chars) <= MAX_TOKEN_CHARS) return
  for (const { name, value } of attributes) {
    chars += ` ${name.qname}=""`.length + escapingOf('attribute').escape(yield* stringOf(value)).length
    checkToken(`the tag <${qname}>`, chars)
  }
}

export function attributeLeaf(qname: string, uri: string, value: string): Leaf {
  return leaf(new Name('attribute', qname, uri), packValue('attribute', value))
}

export function keyOf({ qname, uri }: QualifiedName): string {
  return `${localNameOf(qname)} ${uri}`
}

export function byName(a: Leaf, b: Leaf): number {
  return a.name.qname < b.name.qname ? -1 : 1
}
