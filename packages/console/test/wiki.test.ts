import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { startNode } from '@shoal/node'

describe("the wiki's routes", () => {
  let data, shoal, root, ada, bob, reader
  let saveId = 0

  async function user(name, rights) {
    const { accessKey, secretKey } = await shoal.keys.create(name)
    await shoal.keys.grant(name, 'wiki', rights)
    const headers = { Authorization: `Basic ${btoa(`${accessKey}:${secretKey}`)}`, 'Content-Type': 'application/json' }
    const send = (method, route, parameters = {}, body) => {
      const query = Object.entries(parameters).map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
      const url = new URL(`/_shoal/console/wiki/${route}?${query.join('&')}`, shoal.http)
      return fetch(url, { method, headers, body })
    }
    const json = async (...request) => {
      const response = await send(...request)
      const body = await response.json()
      if (!response.ok) throw Object.assign(new Error(body.message), { status: response.status, code: body.code })
      return body
    }
    const get = (route, parameters) => json('GET', route, parameters)
    const post = (route, parameters, body = {}) => json('POST', route, parameters, JSON.stringify(body))
    const save = (title, text, from, more) => {
      const base = from ? { id: from.id, text: from.text, tags: from.tags } : null
      return post('save', {}, { title, text, tags: [], base, message: '', saveId: ++saveId, ...more })
    }
    const page = async (title) => (await get('page', { title })).page
    return { send, json, get, post, save, page, create: (...edit) => save(...edit).then(() => page(edit[0])) }
  }
  const titles = (pages) => pages.map(({ title }) => title)
  const attached = async (title) => (await ada.get('page', { title })).attachments.map(({ name }) => name)
  /** The contents that a removed attachment has had, newest first. */
  async function keptOf(title, name) {
    const session = await shoal.repository.open('wiki')
    const contents = []
    for await (const { id, path } of session.removed())
      for await (const { number } of path === `/pages/${title}/${name}` ? session.versions(id) : [])
        contents.push(Buffer.from((await session.version(id, number)).properties.content).toString())
    return contents
  }

  before(async () => {
    data = mkdtempSync(join(tmpdir(), 'shoal-wiki-'))
    shoal = await startNode({ data, http: { listen: '127.0.0.1:0' } })
    root = await user('root', ['admin'])
    ada = await user('ada', ['read', 'write'])
    bob = await user('bob', ['read', 'write'])
    reader = await user('reader', ['read'])
  })
  after(() => shoal.close().finally(() => rmSync(data, { recursive: true })))

  it('is empty until an administrator saves the first page', async () => {
    assert.deepEqual(await root.get('pages'), { pages: [], next: null })
    await assert.rejects(ada.save('Home', 'mine'), { status: 404 })
    await root.save('Home', 'Welcome')
    assert.equal((await reader.page('Home')).text, 'Welcome')
    await assert.rejects(reader.save('Other', 'text'), { status: 403 })
    await assert.rejects(ada.get('pages', { space: 'other' }), { status: 403 })
  })

  it('takes any title, and finds what links to it before it exists', async () => {
    const awkward = ['..', 'TCP/IP', 'TCP%2FIP', '🚀', '<b>&"']
    await ada.save('Index', awkward.map((title) => `[[${title}|link]]`).join(' '))
    assert.deepEqual(await ada.post('missing', {}, { titles: ['Home', ...awkward] }), awkward)
    for (const title of awkward) {
      assert.deepEqual(titles(await ada.get('links', { title })), ['Index'])
      await ada.save(title, 'text', null, { tags: [title] })
      const [found] = await ada.get('search', { tag: title })
      assert.deepEqual([found.title, found.tags], [title, [title]])
    }
    assert.equal(await ada.page('語'.repeat(85)), null)
    await ada.save('語'.repeat(85), 'the longest')
    await assert.rejects(ada.save('語'.repeat(86), 'too long'), { status: 400 })
  })

  it('merges saves that race, and applies a repeated one once', async () => {
    const base = await ada.create('Race', 'a\nb\nc\nd')
    const edits = base.text.split('\n').map((line) => base.text.replace(line, line.toUpperCase()))
    await Promise.all(edits.map((text, at) => [ada, bob][at % 2].save('Race', text, base, { tags: [`t${at}`] })))
    const raced = await ada.page('Race')
    assert.deepEqual([raced.text, raced.tags.toSorted()], ['A\nB\nC\nD', ['t0', 't1', 't2', 't3']])

    await ada.save('Race', `${raced.text}\nE`, raced, { saveId: -1 })
    await bob.save('Race', raced.text, await bob.page('Race'))
    assert.equal((await ada.save('Race', `${raced.text}\nE`, raced, { saveId: -1 })).outcome, 'saved')
    assert.equal((await ada.page('Race')).text, raced.text)
  })

  it('shows a conflict to the second of two who create one title', async () => {
    const results = await Promise.all([ada.save('Twice', 'by ada'), bob.save('Twice', 'by bob')])
    const [{ mine, theirs }] = results.find(({ outcome }) => outcome === 'conflict').regions
    assert.deepEqual(new Set([...mine, ...theirs]), new Set(['by ada', 'by bob']))
  })

  it('follows a rename, there and back, and stops at a loop of redirects', async () => {
    const base = await ada.create('Old', 'text')
    await bob.post('rename', { title: 'Old', to: 'New' })
    assert.deepEqual(await ada.save('Old', 'edited', base), { outcome: 'saved', title: 'New' })
    assert.equal((await ada.get('page', { title: 'Old' })).title, 'New')
    await assert.rejects(bob.post('rename', { title: 'New', to: 'Home' }), { status: 409 })
    await bob.post('rename', { title: 'New', to: 'Old' })
    const back = await ada.page('New')
    assert.deepEqual([back.id, back.title, back.text], [base.id, 'Old', 'edited'])
    await ada.save('Old', '#REDIRECT [[New]]', back)
    assert.equal((await ada.page('Old')).redirect, 'New')
  })

  it('renames a page in a wiki that only a program has written', async () => {
    const session = await shoal.repository.open('imported')
    await session.add('/pages')
    await session.add('/pages/Old', { properties: { text: 'text' } })
    await session.save()
    await shoal.keys.grant('ada', 'imported', ['read', 'write'])
    await ada.post('rename', { space: 'imported', title: 'Old', to: 'New' })
    assert.equal((await ada.get('page', { space: 'imported', title: 'Old' })).title, 'New')
  })

  it('refuses a merge that would leave too many lines to edit', async () => {
    const base = await ada.create('Long', 'a\nb\nc')
    const lines = '\n'.repeat(12_000)
    await ada.save('Long', `first${lines}${base.text}`, base)
    await assert.rejects(bob.save('Long', `${base.text}${lines}last`, base), /20000 lines/)
  })

  it('keeps the history of a deleted page, and restores from it', async () => {
    const base = await ada.create('Gone', 'a quokka')
    await bob.post('delete', { title: 'Gone' })
    assert.equal((await ada.save('Gone', 'edited', base)).outcome, 'deleted')
    assert.deepEqual(await ada.get('search', { words: 'gone' }), [])
    const [latest] = await ada.get('changes')
    assert.deepEqual([latest.title, latest.isDeleted, latest.note], ['Gone', true, 'Deleted'])
    await shoal.keys.grant('anonymous', 'wiki', ['read'])
    const toPublic = await (await fetch(new URL('/_shoal/console/wiki/page?title=Gone', shoal.http))).json()
    await shoal.keys.grant('anonymous', 'wiki', [])
    assert.deepEqual([toPublic.page, (await ada.page('Gone')).isDeleted], [null, true])
    await ada.post('restore', { title: 'Gone', version: 1 })
    assert.deepEqual(
      (await ada.get('history', { title: 'Gone' })).map(({ user }) => user),
      ['ada', 'bob', 'ada'],
    )
    assert.equal((await ada.get('search', { words: 'quokka' }))[0].note, 'a quokka')
  })

  it('lets only the holder of a lock save, until it is broken', async () => {
    const base = await ada.create('Locked', 'text')
    const file = { title: 'Locked', name: 'plan.txt' }
    await ada.json('PUT', 'attach', file, 'by ada')
    await ada.post('lock', { title: 'Locked' })
    await assert.rejects(bob.json('PUT', 'attach', file, 'by bob'), { code: 'LOCKED' })
    await assert.rejects(bob.save('Locked', 'by bob', base), { code: 'LOCKED' })
    await assert.rejects(bob.post('lock', { title: 'Locked' }), { status: 409 })
    await assert.rejects(bob.post('unlock', { title: 'Locked' }))
    await ada.save('Locked', 'by ada', base)
    await root.post('unlock', { title: 'Locked' })
    await bob.save('Locked', 'by bob', await bob.page('Locked'))
  })

  it('stores attachments of any size, and serves none as a page', async () => {
    for (const body of [Buffer.alloc(0), Buffer.from('<svg onload="x()"/>'), randomBytes(300_000)]) {
      const where = { title: 'Home', name: 'a/b.svg' }
      await ada.json('PUT', 'attach', where, body)
      const response = await reader.send('GET', 'attachment', { ...where, inline: true })
      assert.equal(response.headers.get('content-type'), 'application/octet-stream')
      assert.deepEqual(Buffer.from(await response.arrayBuffer()), body)
    }
    await ada.post('detach', { title: 'Home', name: 'a/b.svg' })
    assert.deepEqual((await ada.get('page', { title: 'Home' })).attachments, [])
  })

  it('sends a file after its renamed page, and never to the redirect', async () => {
    const { id } = await ada.create('Staff', 'text')
    await bob.post('rename', { title: 'Staff', to: 'People' })
    const where = { title: 'Staff', name: 'pay.csv' }
    const names = async (title) =>
      (await ada.get('page', { title, redirect: 'no' })).attachments.map(({ name }) => name)
    await assert.rejects(ada.json('PUT', 'attach', where, 'x'), { status: 409 })
    await ada.json('PUT', 'attach', { ...where, id }, 'x')
    assert.deepEqual([await names('Staff'), await names('People')], [[], ['pay.csv']])
    await assert.rejects(ada.post('detach', where), { status: 409 })
    await ada.post('detach', { ...where, id })
    assert.deepEqual(await names('People'), [])
  })

  it('keeps what an attachment held when it is replaced or removed, also if a program added it', async () => {
    await ada.save('Deeds', 'text')
    await ada.json('PUT', 'attach', { title: 'Deeds', name: 'a' }, 'one')
    const session = await shoal.repository.open('wiki')
    for (const name of ['b', 'c'])
      await session.add(`/pages/Deeds/${name}`, { properties: { content: Buffer.from('one') } })
    await session.save()
    for (const name of ['a', 'b']) await bob.json('PUT', 'attach', { title: 'Deeds', name }, 'two')
    for (const name of ['a', 'b', 'c']) await bob.post('detach', { title: 'Deeds', name })
    assert.deepEqual(await attached('Deeds'), [])
    assert.deepEqual(await Promise.all(['a', 'b', 'c'].map((name) => keptOf('Deeds', name))), [
      ['two', 'one'],
      ['two', 'one'],
      ['one'],
    ])
  })

  it("gives a deleted page's attachments to a restored page, and not to a new one", async () => {
    await ada.save('Fair', 'text')
    const session = await shoal.repository.open('wiki')
    for (let at = 0; at < 120; at++)
      await session.add(`/pages/Fair/${at}`, { properties: { content: Buffer.from(`file ${at}`) } })
    await session.save()
    await ada.post('delete', { title: 'Fair' })
    await ada.post('restore', { title: 'Fair', version: 1 })
    assert.equal((await attached('Fair')).length, 120)
    await ada.post('delete', { title: 'Fair' })
    await bob.save('Fair', 'another')
    assert.deepEqual([await attached('Fair'), await keptOf('Fair', '99')], [[], ['file 99']])

    await ada.json('PUT', 'attach', { title: 'Fair', name: 'map' }, 'x')
    await ada.post('delete', { title: 'Fair' })
    await ada.save('Market', 'text')
    await ada.post('rename', { title: 'Market', to: 'Fair' })
    await ada.save('Market', 'its own', (await ada.get('page', { title: 'Market', redirect: 'no' })).page)
    assert.deepEqual([await attached('Fair'), await attached('Market')], [[], []])
  })

  it("leaves a deleted page's attachments alone when a rename to its title is refused", async () => {
    await ada.save('Harbour', 'text')
    const session = await shoal.repository.open('wiki')
    for (let at = 0; at < 60; at++)
      await session.add(`/pages/Harbour/${at}`, { properties: { content: Buffer.from(`file ${at}`) } })
    await session.save()
    await ada.post('delete', { title: 'Harbour' })
    await ada.save('Quay', 'text')
    await ada.post('lock', { title: 'Quay' })
    await assert.rejects(bob.post('rename', { title: 'Quay', to: 'Harbour' }), /lock/)
    await ada.post('unlock', { title: 'Quay' })
    await ada.post('restore', { title: 'Harbour', version: 1 })
    assert.equal((await attached('Harbour')).length, 60)
  })

  it('finds a page that ranks below many attachments', async () => {
    await ada.save('Album', 'pictures')
    for (let at = 0; at < 5; at++) await ada.json('PUT', 'attach', { title: 'Album', name: `holiday-${at}` }, 'x')
    await ada.save('Policy', 'Staff get 25 days of holiday a year, and more after ten years.')
    assert.deepEqual(titles(await ada.get('search', { words: 'holiday', limit: 1 })), ['Policy'])
  })

  it('merges the saves of eight editors, whenever each begins', async () => {
    const lines = Array.from({ length: 8 }, (_, at) => `line ${at}`)
    const base = await ada.create('Crowd', lines.join('\n'))
    const edit = (line) => ada.save('Crowd', base.text.replace(line, line.toUpperCase()), base)
    await Promise.all(lines.map((line, at) => sleep(3 * at).then(() => edit(line))))
    assert.equal((await ada.page('Crowd')).text, base.text.toUpperCase())
  })

  it("shows a program's page, to those whose rights by path allow it", async () => {
    const session = await shoal.repository.open('wiki')
    await session.add('/pages/Secret', { extraTypes: ['versionable'], properties: { text: 'wombat, see [[Home]]' } })
    await session.permit('/pages/Secret', 'bob', 'none')
    await session.save()
    for (const [route, parameters] of [['search', { words: 'wombat' }], ['links', { title: 'Home' }], ['changes']]) {
      assert.ok(titles(await ada.get(route, parameters)).includes('Secret'), route)
      assert.ok(!titles(await bob.get(route, parameters)).includes('Secret'), route)
    }
    assert.equal(await bob.page('Secret'), null)
    await assert.rejects(bob.save('Secret', 'mine now'))
  })

  const permit = async (title, name, permission) => {
    const session = await shoal.repository.open('wiki')
    await session.permit(`/pages/${title}`, name, permission)
    await session.save()
  }
  /** All that bob is told about these titles and about the whole wiki, but for the titles that he asks by. */
  const toldToBob = async (...asked) => {
    const told = [await bob.get('pages'), await bob.get('changes'), await bob.get('search', { words: 'redirect' })]
    for (const title of asked) {
      told.push(await bob.get('search', { words: title }), await bob.get('links', { title }))
      const tries = [
        ...['page', 'history', 'version'].map(
          (route) => () => bob.get(route, { title, ...(route === 'version' && { version: 1 }) }),
        ),
        () => bob.save(title, 'mine'),
        () => bob.post('rename', { title, to: 'Mine' }),
        () => bob.json('PUT', 'attach', { title, name: 'a' }, 'x'),
      ]
      for (const each of tries) told.push(JSON.stringify(await each().catch(String)).replaceAll(title, ''))
    }
    return JSON.stringify(told)
  }

  it('shows no title of a hidden page through its renames', async () => {
    await ada.save('Layoffs1', 'text')
    await permit('Layoffs1', 'bob', 'none')
    const pieces = (await bob.send('GET', 'notices')).body.pipeThrough(new TextDecoderStream()).getReader()
    let heard = ''
    const hear = async (pattern) => {
      while (!pattern.test(heard)) heard += (await pieces.read()).value ?? assert.fail(`it ended after ${heard}`)
    }
    await hear(/event: ready/)
    await ada.post('rename', { title: 'Layoffs1', to: 'Layoffs2' })
    await root.post('rename', { title: 'Layoffs2', to: 'Layoffs3' })
    await ada.post('rename', { title: 'Layoffs3', to: 'Layoffs2' })
    await ada.json('PUT', 'attach', { title: 'Layoffs2', name: 'list' }, 'x')
    await permit('Layoffs2/list', 'bob', 'read')
    await ada.save('Layoffs1', 'a page of its own', (await ada.get('page', { title: 'Layoffs1', redirect: 'no' })).page)
    await ada.post('delete', { title: 'Layoffs3' })
    await ada.save('Layoffs3', 'anew')
    await ada.save('Picnic', 'text')
    await hear(/Picnic/)
    await pieces.cancel()
    assert.doesNotMatch(heard + (await toldToBob('Layoffs1', 'Layoffs2', 'Layoffs3')), /Layoffs/)
  })

  it("lets a redirect follow its page's rights, also where a deleted page became it", async () => {
    await ada.save('Merger2', 'text')
    await ada.post('delete', { title: 'Merger2' })
    await ada.save('Merger1', 'text')
    await bob.post('rename', { title: 'Merger1', to: 'Merger2' })
    await permit('Merger2', 'bob', 'none')
    assert.doesNotMatch(await toldToBob('Merger1', 'Merger2'), /Merger/)
    await permit('Merger2', 'bob', null)
    assert.equal((await bob.page('Merger1')).title, 'Merger2')
  })

  it("gives a page that takes a hidden, deleted page's title none of its history", async () => {
    await ada.save('Plan', 'dingo', null, { message: 'dingo' })
    await permit('Plan', 'bob', 'none')
    await ada.post('delete', { title: 'Plan' })
    await ada.save('Draft', 'public')
    await ada.post('rename', { title: 'Draft', to: 'Plan' })
    assert.equal((await bob.get('version', { title: 'Plan', version: 1 })).text, 'public')
    assert.doesNotMatch(await toldToBob('Draft'), /dingo/)
    assert.equal((await ada.get('version', { title: 'Draft', version: 1 })).text, 'dingo')
  })

  it('hides the redirect that an earlier release left for a hidden page', async () => {
    const session = await shoal.repository.open('older')
    const page = (text) => ({ extraTypes: ['versionable'], properties: { text } })
    await session.add('/pages')
    await session.add('/pages/New', page('text'))
    await session.permit('/pages/New', 'bob', 'none')
    await session.add('/pages/Old', page('#REDIRECT [[New]]'))
    await session.save({ message: 'Renamed “Old” to “New”' })
    for (const name of ['ada', 'bob']) await shoal.keys.grant(name, 'older', ['read'])
    assert.deepEqual((await bob.get('pages', { space: 'older' })).pages, [])
    assert.deepEqual(titles((await ada.get('pages', { space: 'older' })).pages), ['New', 'Old'])
  })

  describe('to a caller with no key', () => {
    const ask = (route) => fetch(new URL(`/_shoal/console/wiki/${route}`, shoal.http))

    it('names no deleted page as the place to go on from', async () => {
      const session = await shoal.repository.open('long')
      await session.add('/pages')
      for (let n = 100; n < 202; n++)
        await session.add(`/pages/P${n}`, { properties: n === 199 ? { text: '', deleted: true } : { text: 'text' } })
      await session.save()
      await shoal.keys.grant('anonymous', 'long', ['read'])
      const first = await (await ask('pages?space=long')).json()
      const second = await (await ask(`pages?space=long&after=${first.next}`)).json()
      assert.doesNotMatch(JSON.stringify([first, second]), /P199/)
      assert.deepEqual([first.pages.length + second.pages.length, second.next], [101, null])
    })

    it('gives no attachment of a deleted page that has become a redirect', async () => {
      await root.save('Leaflet', 'withdrawn')
      await ada.json('PUT', 'attach', { title: 'Leaflet', name: 'prices' }, 'x')
      await ada.post('delete', { title: 'Leaflet' })
      await shoal.keys.grant('anonymous', 'wiki', ['read'])
      assert.doesNotMatch(await (await ask('attachment?title=Leaflet&name=prices')).text(), /deleted/)
      await ada.save('Flyer', 'text')
      await ada.post('rename', { title: 'Flyer', to: 'Leaflet' })
      const { attachments } = await (await ask('page?title=Flyer&redirect=no')).json()
      const { status } = await ask('attachment?title=Flyer&name=prices')
      await shoal.keys.grant('anonymous', 'wiki', [])
      assert.deepEqual([attachments, status], [[], 404])
      assert.deepEqual(await keptOf('Leaflet', 'prices'), ['x'])
    })
  })

  it('resumes its notices, and ends them when the key is removed', async () => {
    const listen = async (parameters) => {
      const stream = (await reader.send('GET', 'notices', parameters)).body.pipeThrough(new TextDecoderStream())
      const pieces = stream.getReader()
      let heard = ''
      return async (pattern) => {
        while (!pattern.test(heard)) heard += (await pieces.read()).value ?? assert.fail(`it ended after ${heard}`)
        return pattern.exec(heard)
      }
    }
    const hear = await listen()
    await hear(/event: ready/)
    await ada.save('First', 'text')
    const [, after] = await hear(/id: (\d+)\n.*"First"/)
    await ada.save('Second', 'text')
    assert.doesNotMatch((await (await listen({ after }))(/"Second"/)).input, /First/)
    await shoal.keys.remove('reader')
    await hear(/event: failed\n.*ACCESS_DENIED/)
  })
})
