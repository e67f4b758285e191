// CommonJS, since only `require` loads a package at once, on first use, and in a way that bundlers follow.

/** Only references that end in a semicolon, so that `&copy=1` in a link's query stays as it is. */
function decodeEntities(text: string): string {
  if (!text.includes('&')) return text;
  // The package builds its table as it loads, which would slow every start.
  const { decodeHTMLStrict }: typeof import('entities/decode') = require('entities/decode');
  return decodeHTMLStrict(text);
}

export = decodeEntities;
