/** How long `work` takes, and what it gives. */
export async function timed(work) {
  const startedAtMs = performance.now()
  const result = await work()
  return { ms: performance.now() - startedAtMs, result }
}

export async function meanMs(count, work) {
  const startedAtMs = performance.now()
  for (let n = 0; n < count; n++) await work(n)
  return (performance.now() - startedAtMs) / count
}
