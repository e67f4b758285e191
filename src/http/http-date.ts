/** Milliseconds since the epoch. The obsolete forms of RFC 9110 count too, and are in GMT though one does not say so. */
export function parseHttpDate(text: string | undefined): number | undefined {
  if (!text || !/\d:\d\d/.test(text)) return undefined;
  const time = Date.parse(/(GMT|UTC?|Z|[+-]\d\d:?\d\d)\s*$/i.test(text) ? text : `${text} GMT`);
  return Number.isNaN(time) ? undefined : time;
}
