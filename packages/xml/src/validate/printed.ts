/**
 * libxml2 prints a few problems instead of reporting them, and they quote the document, which may be a secret. Its module
 * keeps the `console.error` that it finds as it loads, so it is loaded with one that can be listened to.
 */
let listener: ((line: string) => void) | undefined
let loaded: Promise<unknown> | undefined

export function loadLibxml2(): Promise<unknown> {
  return (loaded ??= load())
}

/** `call` is synchronous, so all that is printed meanwhile is its own. */
export function listening<T>(onLine: (line: string) => void, call: () => T): T {
  listener = onLine
  try {
    return call()
  } finally {
    listener = undefined
  }
}

function load(): Promise<unknown> {
  const print = console.error
  const divert = (...parts: unknown[]): void => (listener ? listener(parts.join(' ')) : print.apply(console, parts))
  console.error = divert
  return import('libxml2-wasm').finally(() => {
    if (console.error === divert) console.error = print
  })
}
