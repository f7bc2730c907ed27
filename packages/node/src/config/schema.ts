/** What each key may hold. Every message completes the sentence "`key` …". */
import { MAX_WEIGHT } from '@shoal/carp'
import { MAX_POLICY, messageOf, NAME_PATTERN, parseBytes, parseDurationMs } from '@shoal/core'
import { endpointOf, parseAddress } from '@shoal/net'
import { MAX_SUPERPEERS } from '@shoal/overlay'
import { z } from 'zod'

const MAX_BOOTSTRAP = 256
const MAX_ANNOUNCE = 8
const MAX_DOMAINS = 32
const MAX_QUERY_TIMEOUT_MS = 3_600_000

/** Text that `convert` turns into a value. It gives undefined, or throws a better message, for text that is wrong. */
function scalar<T>(error: string, convert: (text: string) => T | undefined): z.ZodType<T> {
  return z.union([z.string(), z.number()], { error }).transform((value, context) => {
    try {
      const converted = convert(String(value))
      if (converted !== undefined) return converted
      context.addIssue(error)
    } catch (cause) {
      context.addIssue(`is wrong: ${messageOf(cause)}`)
    }
    return z.NEVER
  })
}

export function mapping<Shape extends z.ZodRawShape>(
  shape: Shape,
  example: string,
): z.ZodObject<Shape, z.core.$strict> {
  const keys = Object.keys(shape)
  return z.strictObject(shape, {
    error: (issue) => (issue.code === 'unrecognized_keys' ? keys.join(' ') : `must be a mapping, such as ${example}`),
  })
}

export function wholeNumber(max: number): z.ZodType<number> {
  return scalar(`must be a whole number from 1 to ${max}`, (text) =>
    /^[1-9]\d*$/.test(text) && Number(text) <= max ? Number(text) : undefined,
  )
}

function positiveNumber(max: number): z.ZodType<number> {
  return scalar(`must be a number above 0, up to ${max}`, (text) =>
    Number(text) > 0 && Number(text) <= max ? Number(text) : undefined,
  )
}

const text = (what: string): z.ZodType<string> => scalar(`must be ${what}`, (value) => value.trim() || undefined)
const time = scalar('must be a time with its unit, such as 30s, 10m or 2h', parseDurationMs)
const address = scalar('must be host:port, such as 127.0.0.1:7400', parseAddress)

function addresses(max: number): z.ZodType<string[]> {
  const list = z.array(address, { error: 'must be a list of addresses, such as [lyon.example:7400]' })
  return z.preprocess(
    (value) => (typeof value === 'string' ? [value] : value),
    list.max(max, `has over ${max} addresses`),
  )
}

export const nameField: z.ZodType<string> = scalar(
  'must be up to 63 letters, digits, dots, dashes or underscores, starting with a letter or digit',
  (value) => (NAME_PATTERN.test(value.normalize()) ? value.normalize() : undefined),
)

/** The keys that say how a node takes part, as opposed to who and where it is. */
export const tuningFields = {
  capacity: scalar('must be a size such as 500GB or 2TiB', (value) => parseBytes(value) || undefined).optional(),
  cache: scalar('must be a size such as 1GB, or 0', parseBytes).optional(),
  merit: mapping(
    { bandwidth: positiveNumber(1_000_000).optional(), cpu: positiveNumber(1_000_000).optional() },
    '{ bandwidth: 5, cpu: 2 }',
  ).optional(),
  weight: positiveNumber(MAX_WEIGHT).optional(),
  replication: mapping(
    { groups: wholeNumber(MAX_POLICY.groups).optional(), perGroup: wholeNumber(MAX_POLICY.perGroup).optional() },
    '{ groups: 3, perGroup: 1 }',
  ).optional(),
  superpeers: wholeNumber(MAX_SUPERPEERS).optional(),
  repair: mapping({ after: time.optional() }, '{ after: 10m }').optional(),
  gc: mapping(
    {
      every: scalar('must be never, or a time of at least 1s, such as 6h', (value) => {
        const timeMs = value === 'never' ? Infinity : (parseDurationMs(value) ?? 0)
        return timeMs >= 1000 ? timeMs : undefined
      }).optional(),
      grace: time.optional(),
      uploads: time.optional(),
    },
    '{ every: 6h, grace: 24h }',
  ).optional(),
}

const secret = z.preprocess(
  (value) => (typeof value === 'string' ? { text: value } : value),
  mapping(
    { file: text('a path').optional(), env: text("a variable's name").optional(), text: text('some text').optional() },
    '{ file: ./secret } or { env: SHOAL_SECRET }, or the text itself',
  ).refine((source) => Object.values(source).filter(Boolean).length === 1, 'needs either `file` or `env`'),
)

// What is no path may be the key itself, so it must not get as far as a message that shows the path.
const pemPath = scalar('must be the path of a PEM file, and not its content', (value) =>
  /-----|\n./.test(value) ? undefined : value.trim() || undefined,
)

const http = z.preprocess(
  (value) => (typeof value === 'string' || typeof value === 'number' ? { listen: value } : value),
  mapping(
    {
      listen: scalar('must be host:port, such as 127.0.0.1:7480. To serve no HTTP, leave it out', (value) =>
        /[:/]/.test(value) ? endpointOf(value) : undefined,
      ),
      tls: mapping({ cert: pemPath, key: pemPath }, '{ cert: ./cert.pem, key: ./key.pem }').optional(),
      domains: z
        .array(
          scalar(
            'must be a host name, such as s3.example.org',
            (name) => /^[a-z0-9][a-z0-9.-]{0,252}$/.exec(name.toLowerCase())?.[0],
          ),
          { error: 'must be a list of host names, such as [s3.example.org]' },
        )
        .max(MAX_DOMAINS, `has over ${MAX_DOMAINS} names`)
        .optional(),
      metrics: z.enum(['public', 'private'], { error: 'must be public or private' }).optional(),
      queryTimeout: scalar('must be a time with its unit, from 1ms to 1h', (value) => {
        const timeMs = parseDurationMs(value) ?? 0
        return timeMs > 0 && timeMs <= MAX_QUERY_TIMEOUT_MS ? timeMs : undefined
      }).optional(),
    },
    '{ listen: 127.0.0.1:7480 }, or just that address',
  ),
)

export const configSchema = mapping(
  {
    data: text('the path of a folder, such as ./data').optional(),
    group: nameField.optional(),
    name: nameField.optional(),
    listen: address.optional(),
    announce: addresses(MAX_ANNOUNCE).optional(),
    bootstrap: addresses(MAX_BOOTSTRAP).optional(),
    cluster: scalar('must be the id that `shoal status` shows', (id) => /^[\w-]{1,64}$/.exec(id)?.[0]).optional(),
    secret: secret.optional(),
    http: http.optional(),
    ...tuningFields,
  },
  '{ data: ./data }',
)
