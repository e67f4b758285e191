/** What a `Content-Range` says. `start` and `end` (exclusive) are absent in the form that a 416 uses. */
export interface ContentRange {
  start?: number;
  end?: number;
  size?: number;
}

// Seen in the wild: no unit, `bytes=`, `bytes:`, capitals, stray spaces, and no total at all.
const FORM = /^\s*(?:bytes\s*(?:[=:]\s*)?)?(?:(\d+)\s*-\s*(?:(\d+)\s*)?|\*\s*)(?:\/\s*(?:(\d+)\s*|\*\s*)?)?$/i;

/** Undefined if the meaning is not clear. */
export function parseContentRange(header: string): ContentRange | undefined {
  const match = FORM.exec(header);
  if (!match) return undefined;
  const [start, last, size] = match.slice(1).map((digits) => (digits ? Number(digits) : undefined));
  if (start === undefined) return { size };
  // Some servers echo the end that was asked for, or count it exclusively.
  const end = Math.min(last === undefined ? Infinity : last + 1, size ?? Infinity);
  return end > start || size === 0 ? { start, end, size } : undefined;
}
