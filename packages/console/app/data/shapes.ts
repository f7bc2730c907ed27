/** What the node answers. */

interface Stamp {
  readonly name: string
  readonly version: number
  readonly time: string
}

export interface Entry extends Stamp {
  readonly ref: string
  readonly kind: 'file' | 'xml'
  readonly size: number
}

/** With no ref, a removal. */
export type Version = Entry | (Stamp & { readonly ref: null })

export interface Standing {
  /** None if the name is not bound, and several if they are concurrent. */
  readonly versions: readonly Version[]
  readonly isEncrypted?: boolean
  readonly problem?: string
  readonly mayWrite: boolean
}

export interface Outline {
  readonly index: number
  readonly kind: string
  readonly name: string
  readonly attributes: readonly { readonly name: string; readonly value: string }[]
  readonly attributeCount: number
  readonly text?: string
  readonly childCount: number
}

export interface Branch {
  readonly nodes: readonly Outline[]
  readonly childCount: number
}
