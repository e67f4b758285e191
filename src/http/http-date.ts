const MOST_DATES = 64;

/** Each response has its dates read several times, and shares its `Date` with the others of that second. */
const recentDates = new Map<string, number | undefined>();

/** Milliseconds since the epoch. The obsolete forms of RFC 9110 count too, and are in GMT though one does not say so. */
export function parseHttpDate(text: string | undefined): number | undefined {
  if (!text) return undefined;
  if (!recentDates.has(text)) {
    if (recentDates.size === MOST_DATES) recentDates.clear();
    recentDates.set(text, readDate(text));
  }
  return recentDates.get(text);
}

function readDate(text: string): number | undefined {
  if (!/\d:\d\d/.test(text)) return undefined;
  const time = Date.parse(/(GMT|UTC?|Z|[+-]\d\d:?\d\d)\s*$/i.test(text) ? text : `${text} GMT`);
  return Number.isNaN(time) ? undefined : time;
}
