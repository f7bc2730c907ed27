import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'

describe('error and trace', () => {
  cases('error raises what it is given, and trace gives its value', [
    ['error()', 'FOER0000'],
    ['count(error((), "why"))', 'FOER0000'],
    ['try { error(xs:QName("local:e"), "why", (1, 2)) } catch local:e { $err:description, $err:value }', 'why | 1 | 2'],
    ['error("e")', 'XPTY0004'],
    ['trace((1, 2), "label"), trace(3)', '1 | 2 | 3'],
  ])
})

describe('outside resources', () => {
  cases('none is there', [
    ['doc(()), unparsed-text(()), unparsed-text-lines(()), json-doc(())', ''],
    ['doc-available("package.json"), unparsed-text-available("package.json", "utf-8")', 'false | false'],
    ['environment-variable("PATH"), available-environment-variables()', ''],
    ['doc("%zz")', 'FODC0005'],
    ['collection("%zz")', 'FODC0004'],
    ['load-xquery-module("")', 'FOQM0001'],
  ])

  it('the error says that a query never reads a file', async () => {
    for (const [query, code] of [
      ['doc("a.xml")', 'FODC0002'],
      ['collection()', 'FODC0002'],
      ['uri-collection("a")', 'FODC0002'],
      ['unparsed-text("package.json")', 'FOUT1170'],
      ['unparsed-text-lines("package.json")', 'FOUT1170'],
      ['json-doc("package.json")', 'FOUT1170'],
      ['load-xquery-module("urn:m")', 'FOQM0002'],
      ['transform(map {})', 'FOXT0001'],
    ]) {
      await assert.rejects(
        answer(query),
        (error) => error.code.local === code && /never reads a file/.test(error.message),
        query,
      )
    }
  })
})
