/** The values of numeric flags. */
import { InvalidArgumentError } from 'commander'

export function count(text: string): number {
  return whole(text, 1)
}

export function countOrAll(text: string): number | 'all' {
  return text === 'all' ? text : whole(text, 1, ', or `all`')
}

export function whole(text: string, least: number, otherwise = ''): number {
  if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text)
  throw new InvalidArgumentError(`It must be a whole number, ${least} or more${otherwise}.`)
}

export function share(text: string): number {
  if (/^0?\.\d{1,15}$/.test(text) && Number(text) > 0) return Number(text)
  throw new InvalidArgumentError('It must be a share above 0 and below 1, such as 0.999.')
}
