/**
 * A mail system on the SDK alone. Each mailbox is one XML document under a name. A mail is one value that all of its
 * mailboxes share, so a long one is stored once however many get it.
 *
 *     npx tsx docs/examples/mail.ts
 */
import { randomUUID } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { NotFoundError, xml, type Shoal, type XmlDocument } from 'shoal'
import { startCluster } from 'shoal/harness'

export type Folder = 'inbox' | 'sent'

export interface Draft {
  readonly to: readonly string[]
  readonly subject: string
  readonly body: string
}

export interface Mail extends Draft {
  readonly id: string
  readonly from: string
}

export class Mailbox {
  readonly #shoal: Shoal
  readonly #user: string

  constructor(shoal: Shoal, user: string) {
    this.#shoal = shoal
    this.#user = user
  }

  async send({ to, subject, body }: Draft): Promise<string> {
    const id = randomUUID()
    const recipients = [...new Set(to)]
    const mail = xml.element('mail', { id, from: this.#user }, [
      xml.element(
        'recipients',
        {},
        recipients.map((user) => xml.element('to', {}, [user])),
      ),
      xml.element('subject', {}, [subject]),
      xml.element('body', {}, [body]),
    ])
    const deliver = (user: string, folder: Folder): Promise<void> =>
      this.#change(user, (box) => box.append(`/mailbox/${folder}`, mail))
    await deliver(this.#user, 'sent')
    await Promise.all(recipients.map((user) => deliver(user, 'inbox')))
    return id
  }

  async reply(id: string, text: string, { all = false } = {}): Promise<string> {
    const { from, to, subject, body } = await this.read(id)
    const others = all ? to.filter((user) => user !== this.#user) : []
    return this.send({
      to: [from, ...others],
      subject: `Re: ${subject}`,
      body: `${text}\n\n${body.replace(/^/gm, '> ')}`,
    })
  }

  async forward(id: string, to: readonly string[]): Promise<string> {
    const { subject, body } = await this.read(id)
    return this.send({ to, subject: `Fwd: ${subject}`, body })
  }

  delete(id: string): Promise<void> {
    return this.#change(this.#user, (box) => box.delete('/mailbox/*/mail[@id = $id]', { variables: { id } }))
  }

  /** The bodies are not read. */
  async list(folder: Folder): Promise<Pick<Mail, 'id' | 'from' | 'subject'>[]> {
    const box = await this.#open()
    const column = (path: string): Promise<string[]> => strings(box, `/mailbox/${folder}/mail/${path}`)
    const [ids, senders, subjects] = await Promise.all([column('@id'), column('@from'), column('subject')])
    return ids.map((id, row) => ({ id, from: senders[row] ?? '', subject: subjects[row] ?? '' }))
  }

  async read(id: string): Promise<Mail> {
    const [mail] = await (await this.#open()).lookup('/mailbox/*/mail[@id = $id]', { variables: { id } })
    if (mail === undefined) throw new NotFoundError(`${this.#user} has no mail ${id}`)
    const [from = '', subject = '', body = ''] = await strings(mail, '@from, subject, body')
    return { id, from, subject, body, to: await strings(mail, 'recipients/to') }
  }

  async #open(): Promise<XmlDocument> {
    try {
      return await this.#shoal.xml.load((await this.#shoal.names.lookup(`mail/${this.#user}`)).ref)
    } catch (error) {
      if (error instanceof NotFoundError) return emptyMailbox()
      throw error
    }
  }

  /** `modify` runs the edit again if another sender got there first, so no mail is lost. */
  async #change(user: string, edit: (box: XmlDocument) => Promise<XmlDocument>): Promise<void> {
    const { names, xml: documents } = this.#shoal
    await names.modify(`mail/${user}`, async (entry) =>
      documents.save(await edit(await (entry ? documents.load(entry.ref) : emptyMailbox()))),
    )
  }
}

function emptyMailbox(): Promise<XmlDocument> {
  return xml.parse('<mailbox><inbox/><sent/></mailbox>')
}

async function strings(from: Pick<XmlDocument, 'query'>, path: string): Promise<string[]> {
  return (await from.query(`(${path}) ! string()`)).filter((item) => typeof item === 'string')
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const cluster = await startCluster()
  try {
    const [harbour, trawler] = [
      new Mailbox(cluster.node('g1n1'), 'harbour'),
      new Mailbox(cluster.node('g2n1'), 'trawler'),
    ]
    const id = await harbour.send({ to: ['trawler'], subject: 'Tide', body: 'High water is at six.' })
    const answer = await trawler.reply(id, 'We will be in by five.')
    console.table(await harbour.list('inbox'))
    console.log((await harbour.read(answer)).body)
  } finally {
    await cluster.close()
  }
}
