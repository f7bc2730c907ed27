#!/usr/bin/env node
/** The `shoal` command. Each command loads the rest of Shoal only when it runs, so that `--help` is instant. */
import { CommanderError } from 'commander'
import { EXIT, reportFailure } from './failure.ts'
import { buildProgram } from './program.ts'

const LOADED_WITHIN_MS = 1000

// Once a flag of V8 has changed, Node compiles its own modules anew instead of taking them from its cache.
setTimeout(() => void import('./heap.ts').then(({ tuneHeap }) => tuneHeap()), LOADED_WITHIN_MS).unref()

try {
  await buildProgram(process.argv.slice(2)).parseAsync()
} catch (error) {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.wrongCall
  else reportFailure(error)
}
