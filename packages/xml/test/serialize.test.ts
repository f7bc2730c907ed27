import assert from 'node:assert/strict'
import { text } from 'node:stream/consumers'
import { parse } from '../src/index.ts'
import { logbook, record, times } from './samples.ts'

describe("a node's text", () => {
  it('is the same as one string and as a stream', async () => {
    const sources = [
      logbook(times(100, record)),
      `<r a="&lt;&#9;"><e/><e b=""/><!--c--><?p d?>&amp;<long>${'tide '.repeat(2000)}</long></r>`,
      '<r><a xmlns="urn:a" xmlns:p="urn:p"><p:b p:c="d"><e xmlns=""><f/></e></p:b></a></r>',
      '<!DOCTYPE r [<!ATTLIST e xmlns CDATA "urn:e">]><r><e xmlns=""/></r>',
    ]
    for (const source of sources) {
      for (const node of await (await parse(source)).lookup('//node() | //@*')) {
        assert.equal(await node.serialize(), await text(node.stream()))
      }
    }
  })
})
