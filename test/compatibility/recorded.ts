import { readFileSync } from 'node:fs'
import { basename, join } from 'node:path'

/** What a release recorded of its cluster, as this one shows it. In 0.1.0, a grant on `twin` meant today's `twin*`. */
export function recordedCluster(releaseFolder) {
  const isOld = basename(releaseFolder) === '0.1.0'
  const asShown = (field, value) => (isOld && field === 'prefix' && value === 'twin' ? 'twin*' : value)
  return JSON.parse(readFileSync(join(releaseFolder, 'cluster-sample.json'), 'utf8'), asShown)
}
