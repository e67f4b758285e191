type Word = string | number;

/** A Bash template in which each value, or each item of an array, is exactly one word. */
export function sh(parts: TemplateStringsArray, ...values: (Word | Word[])[]): string {
  return String.raw({ raw: parts }, ...values.map((value) => [value].flat().map(quote).join(' ')));
}

function quote(word: Word): string {
  return `'${String(word).replaceAll("'", "'\\''")}'`;
}
