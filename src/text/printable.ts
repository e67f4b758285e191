// Control characters, line separators, and the marks that reorder text on screen.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu;

/** Makes text from a user or a server safe to show on one line of a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, '\ufffd');
}

/** The same, for quoting in a message: long text is cut. */
export function excerpt(text: string, most = 80): string {
  return printable(text.length > most ? `${text.slice(0, most)}…` : text);
}
