import type { Command } from 'commander'

export function withKeyFile(command: Command, description = 'the key that it is encrypted with'): Command {
  return command.option('--key-file <file>', description)
}
