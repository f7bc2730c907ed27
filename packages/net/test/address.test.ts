import assert from 'node:assert/strict'
import { multiaddr } from '@multiformats/multiaddr'
import { formatAddress, parseAddress } from '../src/index.ts'
import { reachableAddresses, type InterfaceAddress } from '../src/listening.ts'
import { times } from './support/methods.ts'

describe('an address', () => {
  const good: [text: string, address: string, shown: string][] = [
    [' 127.0.0.1:7400 ', '/ip4/127.0.0.1/tcp/7400', '127.0.0.1:7400'],
    ['[0:0:0:0:0:0:0:1]:0', '/ip6/::1/tcp/0', '[::1]:0'],
    ['Lyon.Example:07400', '/dns/lyon.example/tcp/7400', 'lyon.example:7400'],
    ['/dns4/lyon.example/tcp/1/', '/dns4/lyon.example/tcp/1', 'lyon.example:1'],
    ['/ip6/2001:DB8::0:1/tcp/65535', '/ip6/2001:db8::1/tcp/65535', '[2001:db8::1]:65535'],
  ]
  for (const [text, address, shown] of good) {
    it(`"${text}" becomes ${address}, and is shown as ${shown}`, () => {
      assert.equal(parseAddress(text), address)
      assert.equal(multiaddr(address).toString(), address)
      assert.equal(formatAddress(address), shown)
    })
  }

  const bad: [text: string, fix: RegExp][] = [
    ['', /write host:port/],
    ['7400', /add a host, as in 127.0.0.1:7400/],
    [':7400', /add a host, as in 127.0.0.1:7400/],
    ['lyon.example', /add a port, as in lyon.example:7400/],
    ['::1:7400', /in brackets/],
    ['http://lyon.example:7400', /without "http:\/\/"/],
    ['lyon.example:70000', /port must be a number/],
    ['300.1.1.1:7400', /not an IPv4 address/],
    ['[lyon]:7400', /not an IPv6 address/],
    ['two words:7400', /not a host name/],
    ['/ip4/127.0.0.1/udp/7400', /TCP multiaddr/],
    ['/ip4/127.0.0.1/tcp/7400/p2p/12D3', /leave out the \/p2p\/ part/],
  ]
  for (const [text, fix] of bad) {
    it(`"${text}" is refused with its likely fix`, () => {
      assert.throws(() => parseAddress(text), { name: 'InvalidInputError', message: fix })
    })
  }
})

describe("a node's own addresses", () => {
  const loopback: InterfaceAddress = { address: '127.0.0.1', family: 'IPv4', internal: true }
  const interfaces: InterfaceAddress[] = [
    loopback,
    { address: '192.0.2.7', family: 'IPv4', internal: false },
    { address: 'fe80::1', family: 'IPv6', internal: false },
    { address: '2001:db8::7', family: 'IPv6', internal: false },
  ]
  const wildcard = { kind: 'ip4', host: '0.0.0.0', port: 7400 } as const

  it('are the one that it is bound to', () => {
    assert.deepEqual(reachableAddresses({ ...wildcard, host: '127.0.0.1' }, interfaces), ['/ip4/127.0.0.1/tcp/7400'])
  })

  it('are, for a wildcard, the routable interfaces of its family', () => {
    assert.deepEqual(reachableAddresses(wildcard, interfaces), ['/ip4/192.0.2.7/tcp/7400'])
    assert.deepEqual(reachableAddresses({ kind: 'ip6', host: '::', port: 1 }, interfaces), ['/ip6/2001:db8::7/tcp/1'])
  })

  it('are loopback only if there is nothing else', () => {
    assert.deepEqual(reachableAddresses(wildcard, [loopback]), ['/ip4/127.0.0.1/tcp/7400'])
  })

  it('are at most eight', () => {
    const many = times(20, (index) => ({ ...loopback, address: `192.0.2.${index}`, internal: false }))
    assert.equal(reachableAddresses(wildcard, many).length, 8)
  })
})
