/**
 * How a replica that may have forgotten a promise gets its vote back. Each vote and acknowledgement that it gave went to
 * another member, who still has the term and the entries that it was about. So it asks them all. The highest term then
 * bounds its votes, and the most complete log its acknowledgements, and it acts as if it had promised both.
 */
import { covers, isMajority, membersOf, type Doubt, type LogReport, type Position, type VoterId } from './types.ts'

/** The most that a replica could have promised. */
export interface Bound {
  readonly term: number
  readonly last: Position
}

export class Recovery {
  /** Tells answers to this recovery from older ones. */
  readonly nonce: number
  readonly #doubt: Doubt
  readonly #reports = new Map<VoterId, LogReport>()

  constructor(nonce: number, doubt: Doubt) {
    this.nonce = nonce
    this.#doubt = doubt
  }

  /** A replica reports to itself too. */
  hear(from: VoterId, report: LogReport): void {
    this.#reports.set(from, report)
  }

  /** Who must answer: the members as the most complete log has them, since ours may be out of date. */
  get members(): VoterId[] {
    const best = mostComplete([...this.#reports.values()])
    return best ? membersOf(best.members) : []
  }

  /** `lost`: so many voters are damaged that an entry may have been committed on them alone. */
  get outcome(): Bound | 'waiting' | 'lost' {
    const { members } = this
    const reports = [...this.#reports.values()]
    const best = mostComplete(reports)
    if (best === undefined || members.length === 0 || !members.every((id) => this.#reports.has(id))) return 'waiting'
    if (isMajority(best.members, (id) => this.#reports.get(id)?.doubt === 'damaged')) return 'lost'
    // A power cut can leave the last entries on a learner alone. It cannot lead, so the voters would wait for ever.
    const bestVoter = this.#doubt === 'torn' ? mostComplete(reports.filter(({ isVoter }) => isVoter)) : undefined
    // A lone voter commits only what it has synced. If a learner knows of more, that was damage and no tear.
    const isLoneInDoubt = bestVoter?.doubt !== undefined && bestVoter.members.voters.length === 1
    if (isLoneInDoubt && reports.some(({ commit }) => commit > bestVoter.last.index)) return 'lost'
    return { term: Math.max(...reports.map(({ term }) => term)), last: (bestVoter ?? best).last }
  }
}

function mostComplete(reports: readonly LogReport[]): LogReport | undefined {
  return reports.find((report) => reports.every((other) => covers(report.last, other.last)))
}
