import { cases } from './cases.ts'

describe('functions on URIs', () => {
  cases(
    'a reference is resolved, and nothing else is changed',
    [
      ['x y/é', 'HTTP://Sea:80/one/two/x y/é'],
      ['', 'HTTP://Sea:80/one/two/three?q'],
      ['#f', 'HTTP://Sea:80/one/two/three?q#f'],
      ['?', 'HTTP://Sea:80/one/two/three?'],
      ['.', 'HTTP://Sea:80/one/two/'],
      ['../x/./y/..', 'HTTP://Sea:80/one/x/'],
      ['../../../../x', 'HTTP://Sea:80/x'],
      ['/x//..y?../z', 'HTTP://Sea:80/x//..y?../z'],
      ['//bay', 'HTTP://bay'],
      ['urn:a/../b', 'urn:a/../b'],
      [':x', 'FORG0002'],
      ['%g', 'FORG0002'],
      ['a#b#c', 'FORG0002'],
    ].map(([relative, expected]) => [`resolve-uri("${relative}", "HTTP://Sea:80/one/two/three?q")`, expected]),
  )

  cases('a relative reference needs a base that is absolute', [
    ['resolve-uri("a", "http://sea"), resolve-uri((), "x")', 'http://sea/a'],
    ['resolve-uri("a", "b/c")', 'FORG0002'],
    ['resolve-uri("a", "urn:b")', 'FORG0002'],
    ['resolve-uri("a", "http://sea/#f")', 'FORG0002'],
    ['resolve-uri("a")', 'FONS0005'],
    ['resolve-uri("urn:a"), static-base-uri()', 'urn:a'],
    ['declare base-uri "http://sea/a/"; resolve-uri("b"), static-base-uri()', 'http://sea/a/b | http://sea/a/'],
  ])

  cases('each function escapes its own characters', [
    [`encode-for-uri("a-_.~ /%!*'(é🐟")`, 'a-_.~%20%2F%25%21%2A%27%28%C3%A9%F0%9F%90%9F'],
    ["iri-to-uri('/%[]#?~ <>\"{}|\\^`é')", '/%[]#?~%20%3C%3E%22%7B%7D%7C%5C%5E%60%C3%A9'],
    ['escape-html-uri("a <b>&#9;é&#127;"), escape-html-uri(())', 'a <b>%09%C3%A9%7F | '],
  ])
})
