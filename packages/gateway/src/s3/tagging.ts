/** The `?tagging` sub-resource. A change of tags makes no new version. */
import type { Call } from './call.ts'
import { MAX_ATTEMPTS } from './conditional-write.ts'
import { contended, malformedXml } from './errors.ts'
import { findObject } from './object.ts'
import { sendEmpty, sendXml, type Headers } from './reply.ts'
import { encodeObject, type Pairs } from './stored.ts'
import { checkedTags } from './tags.ts'
import { readBody } from './xml-body.ts'
import { childrenOf, parseXml, textOf } from './xml-read.ts'

export async function getTagging(call: Call): Promise<void> {
  await call.require('read')
  const { data, versionId } = await findObject(call, call, call.query.get('versionId'))
  const TagSet = { Tag: data.tags.map(([Key, Value]) => ({ Key, Value })) }
  sendXml(call.exchange, 'Tagging', { TagSet }, { 'x-amz-version-id': versionId })
}

export async function putTagging(call: Call): Promise<void> {
  await call.require('write')
  const [set, another] = childrenOf(parseXml(await readBody(call), 'Tagging'), 'TagSet')
  if (set === undefined || another) throw malformedXml('it needs one TagSet')
  const tags = childrenOf(set, 'Tag').map((tag) => [textOf(tag, 'Key') ?? '', textOf(tag, 'Value') ?? ''] as const)
  sendEmpty(call.exchange, 200, await retag(call, checkedTags(tags)))
}

export async function deleteTagging(call: Call): Promise<void> {
  await call.require('write')
  sendEmpty(call.exchange, 204, await retag(call, []))
}

async function retag(call: Call, tags: Pairs): Promise<Headers> {
  const asked = call.query.get('versionId')
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const { item, data, versionId } = await findObject(call, call, asked, 'erase')
    const { key, version } = item
    const outcome = await call.entries.commit(
      call.bucket,
      {
        conditions: asked === undefined ? [{ key, version }] : [],
        operations: [{ op: 'annotate', key, version, data: encodeObject({ ...data, tags }) }],
      },
      call.abortable,
    )
    if (outcome.ok && outcome.made[0]?.version) return { 'x-amz-version-id': versionId }
  }
  throw contended()
}
