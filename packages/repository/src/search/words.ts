/** Turns text into terms. Stored indexes depend on every rule here, so a change needs a new format version. */

const MAX_WORD_CHARACTERS = 64

const ASCII = /^\p{ASCII}*$/u
const ASCII_WORD = /[a-z0-9]+/g
/** Accents, and Hebrew and Arabic vowel points. Indic and Thai marks spell the word, so they are not here. */
const OPTIONAL_MARKS =
  /(?=\p{M})(?:[\u0300-\u06ff]|[\u08ca-\u08ff]|[\u1ab0-\u1aff]|[\u1dc0-\u1dff]|[\u20d0-\u20ff]|[\ufe20-\ufe2f])/gu
/** The zero-width space is left, because it parts words. */
const INVISIBLE = /(?!\u200b)[\p{Default_Ignorable_Code_Point}\u0640]/gu
/** Letters that Unicode does not take apart, and the final sigma. */
const VARIANTS: Readonly<Record<string, string>> = { ς: 'σ', ø: 'o', ł: 'l', đ: 'd', ħ: 'h' }
const VARIANT = /[ςøłđħ]/g

const LETTER = String.raw`[\p{L}\p{N}\p{M}]`
const UNSPACED = String.raw`[\p{sc=Han}\p{sc=Hira}\p{sc=Kana}\p{sc=Bopo}\p{sc=Hang}\p{sc=Thai}\p{sc=Laoo}\p{sc=Khmr}\p{sc=Mymr}ー〆]`
const RUN = new RegExp(`((?:(?=${LETTER})${UNSPACED})+)|(?:(?!${UNSPACED})${LETTER})+`, 'gu')

/** A script without spaces gives each character, and each pair of neighbours. */
export function termsOfText(text: string): string[] {
  return termsOf(text, (characters) => [...characters, ...pairsOf(characters)])
}

/** The pairs imply their characters, and have shorter postings. */
export function termsOfQuery(text: string): string[] {
  return termsOf(text, (characters) => (characters.length === 1 ? characters : pairsOf(characters)))
}

/** The quotes set it apart from every word, and JSON escapes what separates terms. */
export function termOfTag(tag: string): string {
  return JSON.stringify(foldCase(tag.normalize('NFC')))
}

function termsOf(text: string, gramsOf: (characters: string[]) => string[]): string[] {
  if (ASCII.test(text)) return (text.toLowerCase().match(ASCII_WORD) ?? []).map(shortened)
  const bare = text.normalize('NFKD').replace(OPTIONAL_MARKS, '').replace(INVISIBLE, '')
  const plain = foldCase(bare).replace(VARIANT, (letter) => VARIANTS[letter] ?? letter)
  const terms: string[] = []
  for (const [word, unspaced] of plain.normalize('NFC').matchAll(RUN)) {
    if (unspaced === undefined) terms.push(shortened(word))
    else for (const gram of gramsOf(Array.from(unspaced))) terms.push(gram)
  }
  return terms
}

/** By way of the capitals, ẞ, ß and ss all meet. */
function foldCase(text: string): string {
  return text.toLowerCase().toUpperCase().toLowerCase()
}

function pairsOf(characters: readonly string[]): string[] {
  return characters.slice(1).map((second, index) => `${characters[index]}${second}`)
}

function shortened(word: string): string {
  return word.length <= MAX_WORD_CHARACTERS ? word : Array.from(word).slice(0, MAX_WORD_CHARACTERS).join('')
}
