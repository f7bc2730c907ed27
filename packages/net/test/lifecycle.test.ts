import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { privateKeyFromProtobuf } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { ConfigError, CorruptError } from '@shoal/core'
import { formatAddress, generateKey, nodeIdOf } from '../src/index.ts'
import { cannotListen } from '../src/listening.ts'
import { addressOfPeer, Loopback } from './support/loopback.ts'
import { say, times } from './support/methods.ts'

describe('a key', () => {
  it('gives the id that libp2p gives it', async () => {
    const key = await generateKey()
    assert.equal(nodeIdOf(key), peerIdFromPrivateKey(privateKeyFromProtobuf(key)).toString())
  })

  it('is refused when cut short', async () => {
    const key = await generateKey()
    assert.throws(() => nodeIdOf(key.subarray(0, 40)), CorruptError)
  })
})

describe('opening a transport', () => {
  const loopback = Loopback.perTest()

  it('names a port in use, and the fix, in one paragraph', async () => {
    const listen = formatAddress(await loopback.server())
    const message = new RegExp(`^cannot listen on ${listen}: the port is in use\\. .*choose another port.*$`)
    await assert.rejects(loopback.node({ listen }), { name: 'ConfigError', message })
  })

  it("explains an address that is not this machine's", () => {
    const error = cannotListen('192.0.2.1:7400', Object.assign(new Error('listen'), { code: 'EADDRNOTAVAIL' }))
    assert.match(error.message, /^cannot listen on 192\.0\.2\.1:7400: this machine has no such address\. .*`announce`/)
  })

  it('listens on a name, and is reached by it', async () => {
    const [node, client] = [await loopback.node({ listen: 'localhost:0' }), await loopback.client()]
    const address = formatAddress(addressOfPeer(node.self))
    assert.match(address, /^127\.0\.0\.1:[1-9]\d*$/)
    const peer = await client.identify(address.replace('127.0.0.1', 'localhost'))
    assert.equal(await client.call(peer, say, 'x'), 'x')
  })

  it('gives out the announced addresses in place of its own', async () => {
    const node = await loopback.node({ announce: ['lyon.example:7400'] })
    assert.deepEqual(node.self.addresses, ['/dns/lyon.example/tcp/7400'])
  })

  it('refuses settings that cannot work', async () => {
    const announces = [['0.0.0.0:7400'], ['lyon.example:0'], ['lyon'], times(9, (index) => `n${index}.example:1`)]
    for (const options of [{ secret: '' }, { listen: '7400' }, ...announces.map((announce) => ({ announce }))]) {
      await assert.rejects(loopback.node(options), ConfigError)
    }
  })
})

describe('closing a transport', () => {
  const loopback = Loopback.perTest()

  it('finishes in the middle of a handshake, though nothing else keeps the process alive', async () => {
    const script = fileURLToPath(new URL('support/stop-while-dialling.ts', import.meta.url))
    const address = addressOfPeer((await loopback.node()).self)
    const { stdout } = await promisify(execFile)(process.execPath, ['--import=tsx', script, address])
    assert.equal(stdout, 'stopped\n')
  })

  it('leaves no socket, timer or warning, with dials in progress and a stalled peer', async () => {
    const script = fileURLToPath(new URL('support/close-and-exit.ts', import.meta.url))
    const { stdout, stderr } = await promisify(execFile)(process.execPath, ['--import=tsx', script], {
      timeout: 30_000,
    })
    assert.deepEqual(JSON.parse(stdout), { errors: ['ClosedError'], alive: [] })
    assert.equal(stderr, '')
  })
})
