#!/usr/bin/env node
/** The `shoal` command. Each command loads the rest of Shoal only when it runs, so that `--help` is instant. */
import { CommanderError } from 'commander'
import { EXIT, reportFailure } from './failure.ts'
import { tuneHeap } from './heap.ts'
import { buildProgram } from './program.ts'

tuneHeap()

try {
  await buildProgram(process.argv.slice(2)).parseAsync()
} catch (error) {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.wrongCall
  else reportFailure(error)
}
