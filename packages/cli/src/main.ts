#!/usr/bin/env node
/** The `shoal` command. Each command loads the rest of Shoal only when it runs, so that `--help` is instant. */
import { setFlagsFromString } from 'node:v8'
import { CommanderError } from 'commander'
import { EXIT, reportFailure } from './failure.ts'
import { buildProgram } from './program.ts'

// On a large machine V8 lets the heap grow to four times what is live before it collects. This costs no measurable time.
setFlagsFromString('--heap-growing-percent=50')

try {
  await buildProgram(process.argv.slice(2)).parseAsync()
} catch (error) {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.wrongCall
  else reportFailure(error)
}
