/** Tumbling and sliding windows. Only the items of the windows that are open are held. */
import { forEach, Held, type Take } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { Of } from '../syntax/expression.ts'
import { EMPTY, type Item, type Sequence } from '../values/item.ts'
import { fromEach, type Code } from './code.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

/** An item, its position, the previous item and the next. */
type Place = readonly Sequence[]

interface Open {
  readonly start: Place
  readonly held: Held
  end: Place | undefined
}

export const WINDOWS: Compilers<'window'> = { window }

function window({ at, operands, window: shape }: Of<'window'>, scope: Scope): Code {
  const { isSliding, hasEnd, isOnlyEnd } = shape
  const [source, body] = [scope.compile(operands[0]), scope.compile(operands[3])]
  const [starts, ends] = [scope.compileTest(operands[1]), scope.compileTest(operands[2])]
  const [bindStart, bindEnd, slot] = [scope.binder(shape.start), scope.binder(shape.end), scope.slotOf(shape.variable)]

  return fromEach(at, (frame, take, skip) => {
    const windows: Open[] = []
    let last: Place = []

    const give: Take<Open> = ({ start, held, end }) => {
      if (!end && isOnlyEnd) return false
      bindStart(frame, start)
      bindEnd(frame, end ?? last)
      frame.slots[slot] = held.items
      return body.each(frame, take, skip)
    }
    const extend = (open: Open, item: Item, place: Place): Maybe<boolean> => {
      if (open.end) return false
      open.held.add(item)
      bindStart(frame, open.start)
      bindEnd(frame, place)
      return after(ends(frame), (does) => ((open.end = does ? place : undefined), false))
    }
    const visit = (item: Item, place: Place): Maybe<boolean> => {
      bindStart(frame, place)
      const mayStart = isSliding || !hasEnd || windows.length === 0
      return after(mayStart && starts(frame), (does) => {
        if (does && !hasEnd && windows[0]) windows[0].end = last
        if (does) windows.push({ start: place, held: new Held(), end: undefined })
        last = place
        return after(
          forEach(windows, (open) => extend(open, item, place)),
          () => {
            const firstOpen = windows.findIndex(({ end }) => !end)
            return forEach(windows.splice(0, firstOpen < 0 ? windows.length : firstOpen), give)
          },
        )
      })
    }

    // An item is visited when the next one comes.
    let [previous, current, position]: [Sequence, Sequence, bigint] = [EMPTY, EMPTY, 0n]
    const advance = (next: Sequence): Maybe<boolean> => {
      const [item, place] = [current[0], [current, [position++], previous, next]]
      previous = current
      current = next
      return item !== undefined && visit(item, place)
    }
    const end = after(
      source.each(frame, (item) => advance([item])),
      (stop) => stop || advance(EMPTY),
    )
    return after(end, (stop) => stop || forEach(windows, give))
  })
}
