import { InvalidInputError } from '@shoal/core'
import type { XmlName } from '../document.ts'
import { declaredPrefix, XMLNS_URI } from '../syntax/namespaces.ts'
import { checkName, prefixOf, XML_URI } from './checks.ts'
import type { QualifiedName, Scope } from './types.ts'

export function qnameOf(name: XmlName): string {
  const qname = typeof name === 'object' && name !== null ? name.name : name
  checkName(qname)
  return qname
}

/** A name that a user gave. Only an element takes the default namespace of `scope`. */
export function qualify(name: XmlName, kind: string, scope: Scope): QualifiedName {
  const qname = qnameOf(name)
  if (typeof name === 'object') return { qname, uri: name.uri }
  if (kind === 'attribute' && declaredPrefix(qname) !== undefined) return { qname, uri: XMLNS_URI }
  const prefix = prefixOf(qname)
  if (prefix === '') return { qname, uri: kind === 'element' ? (scope.get('') ?? '') : '' }
  const uri = prefix === 'xml' ? XML_URI : scope.get(prefix)
  if (uri !== undefined) return { qname, uri }
  throw new InvalidInputError(`the prefix of ${qname} is not declared. Give the name as { name, uri }`)
}
