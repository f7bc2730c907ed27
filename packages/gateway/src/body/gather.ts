/** All of `pieces` in one buffer. Its memory follows the bytes that came, however finely the client cut them. */
export async function gather(pieces: AsyncIterable<Buffer>): Promise<Buffer> {
  let whole: Buffer | undefined
  let sizeBytes = 0
  for await (const piece of pieces) {
    if (whole === undefined) whole = piece
    else {
      if (sizeBytes + piece.length > whole.length) {
        const larger = Buffer.allocUnsafe(Math.max(2 * whole.length, sizeBytes + piece.length))
        whole.copy(larger, 0, 0, sizeBytes)
        whole = larger
      }
      piece.copy(whole, sizeBytes)
    }
    sizeBytes += piece.length
  }
  return whole?.subarray(0, sizeBytes) ?? Buffer.alloc(0)
}
