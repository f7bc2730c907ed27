/**
 * The results as a Markdown table. A row is `{ part, work, shoal, beside: [name, figure], atLeast | atMost }`, and the
 * last two may be left out. A target is for the ratio if the row has `beside`, and otherwise for Shoal's own figure.
 */
import { rounded } from '../../support/figures.ts'

const HEAD = ['part', 'work', 'Shoal', 'beside', 'ratio', 'target', 'met']

export function tableOf(rows, { isJudged }) {
  const body = rows.map((row) => cellsOf(row, isJudged))
  const widths = HEAD.map((title, column) => Math.max(title.length, ...body.map((cells) => cells[column].length)))
  return [HEAD, widths.map((width) => '-'.repeat(width)), ...body]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n')
}

function cellsOf({ part, work, shoal, beside, atLeast, atMost }, isJudged) {
  const [name, figure] = beside ?? []
  const ratio = figure === undefined ? undefined : shoal / figure
  const cells = [
    part,
    work,
    format(shoal),
    ...(ratio === undefined ? ['', ''] : [`${name}: ${format(figure)}`, format(ratio)]),
  ]
  if (atLeast === undefined && atMost === undefined) return [...cells, '', '']

  const judged = beside ? ratio : shoal
  const target = `${atLeast === undefined ? `≤ ${atMost}` : `≥ ${atLeast}`}${beside ? ` × ${name}` : ''}`
  const isMet = atLeast === undefined ? judged <= atMost : judged >= atLeast
  return [...cells, target, !isJudged || judged === undefined ? '-' : isMet ? 'yes' : 'NO']
}

function format(figure) {
  return rounded(figure).toLocaleString('en', { maximumSignificantDigits: 3 })
}
