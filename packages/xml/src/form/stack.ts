/** Documents are walked with stacks, never by recursion. This pushes `items` so that they pop in their own order. */
export function pushReversed<T>(stack: T[], items: readonly T[]): void {
  for (let i = items.length - 1; i >= 0; i--) stack.push(items[i] as T)
}
