/** What one query may hold and do. Weight is about the size of the XML; decoded, it takes up to ten times as much. */
const MIB = 1024 * 1024

export const MAX_QUERY_CHARS = 16 * MIB
/** So many levels of expressions fit in the call stack while they are parsed. */
export const MAX_NESTING = 300
export const MAX_PATTERN_LEVELS = 500
export const MAX_CALL_DEPTH = 100_000

/** Each declaration of a prefix or a decimal format copies those in scope. This bounds the copies of one query. */
export const MAX_NAMES_IN_SCOPES = 2_000_000

/** Of a function item. Each parameter takes memory, and `concat` can have any number. */
export const MAX_ARITY = 1_000_000

/** Of one sequence, map or array that is held whole. A sequence that streams has no limit. */
export const MAX_ITEMS = 10_000_000

/** Of a cast to a list type, which makes all of its items with no pause for a check of the heap. */
export const MAX_LIST_ITEMS = 1_000_000

/** Of the nodes and strings in one such sequence, and of one constructed node. */
export const MAX_HELD_WEIGHT = 128 * MIB

/** Of a value or an index that is kept only to save time. A heavier one is computed anew at each use. */
export const MAX_CACHED_WEIGHT = 64 * MIB
export const MAX_STRING_CHARS = 128 * MIB
export const MAX_DIGITS = 10_000

/** Of a URI that is resolved, or that is the base for one. Each segment of its path takes memory. */
export const MAX_URI_CHARS = MIB

/** Of a picture, and of the minimum widths in it taken together. */
export const MAX_PICTURE_CHARS = 100_000

/** A query is stopped once the process's heap is this full, whatever holds the memory. */
export const MAX_HEAP_SHARE = 0.75
