/** What the wiki's routes take. */
import { wholeNumber } from '@shoal/gateway'
import { z } from 'zod'
import { MAX_LINES, MAX_TAGS, MAX_TEXT_BYTES } from './editing.ts'
import { isTitle } from './layout.ts'
import { MAX_LINKS, normalTitle } from './syntax.ts'

const line = (maxChars: number): z.ZodType<string, string> => z.string().max(maxChars).transform(normalTitle)
const title = line(1000).refine(isTitle, 'it must have 1 to 255 bytes, and no control characters')
const tag = line(64).refine(isTitle, 'a tag must not be empty or have control characters')
const text = z
  .string()
  .max(MAX_TEXT_BYTES, `a page holds at most ${MAX_TEXT_BYTES / 1024} KiB`)
  .refine((text) => text.split('\n').length <= MAX_LINES, `a page holds at most ${MAX_LINES} lines`)

export const WIKI = z.strictObject({ space: z.string().optional() })
export const LIST = WIKI.extend({ after: z.string().max(1000).optional() })
export const NOTICES = WIKI.extend({ after: wholeNumber.optional() })
export const SEARCH = WIKI.extend({
  words: z.string().max(500).default(''),
  tag: tag.optional(),
  limit: wholeNumber.pipe(z.number().min(1).max(200)).default(20),
})

export const PAGE = WIKI.extend({ title })
export const VIEW = PAGE.extend({ redirect: z.literal('no').optional() })
export const HISTORY = PAGE.extend({ before: wholeNumber.optional() })
export const VERSION = PAGE.extend({ version: wholeNumber })
export const DIFF = PAGE.extend({ from: wholeNumber, to: wholeNumber })
export const RENAME = PAGE.extend({ to: title })
const ATTACHMENT = PAGE.extend({ name: title })
/** With `id`, it goes to that page even if it has been renamed. */
export const ATTACHING = ATTACHMENT.extend({ id: z.guid().optional() })
/** `at` only makes a browser fetch an image again. */
export const DOWNLOAD = ATTACHMENT.extend({ inline: z.literal('true').optional(), at: wholeNumber.optional() })

export const TITLES = z.strictObject({ titles: z.array(z.string().max(1000)).max(MAX_LINKS) })
export const EDIT = z.strictObject({
  title,
  text,
  tags: z.array(tag).max(MAX_TAGS),
  base: z.strictObject({ id: z.guid(), text, tags: z.array(z.string()).max(1000) }).nullable(),
  message: line(200),
  saveId: z.int(),
})
