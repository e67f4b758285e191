/** A word of a command, without its quotes. */
export interface Word {
  text: string;
  /** Whether a shell would replace part of it: a variable, a command's output or a range in braces. */
  isExpanded: boolean;
}

/** A word, or an operator such as `;`, `|`, `>` or `(`. */
export type Token = Word | string;

const OPERATOR = /\d?<<<|\d?<<-?|[\d&]?>>?(?:&[\d-])?|<|&&|\|\||[;&|()]/y;
// An ampersand right inside a URL was meant as part of it, whatever a shell would do.
const PART =
  /'[^']*'|"(?:[^"\\]|\\.)*"|`[^`]*`|\$\((?:[^()]|\([^()]*\))*\)|\$\{[^}]*\}|\\.|[^\s'"`\\;&|()<>$]+|\$|&(?=\w[\w.-]*=)/sy;
const BRACES = /\{(?:[^{},.]|\.[^{},.])*(?:\.?,|\.\.)[^{}]*\}/;

/** Splits shell text into words and operators. Returns nothing while a quote is open. Nothing is ever expanded. */
export function tokensOf(text: string): Token[] | undefined {
  const tokens: Token[] = [];
  let word: Word | undefined;
  for (let at = 0; at < text.length; ) {
    const letter = text.charAt(at);
    if (letter === '#' && !word) {
      at = `${text}\n`.indexOf('\n', at);
      continue;
    }
    const operator = word && /[\d&]/.test(letter) && matchAt(PART, text, at) ? undefined : matchAt(OPERATOR, text, at);
    if (operator || /\s/.test(letter)) {
      if (operator) tokens.push(operator);
      word = undefined;
      at += operator?.length ?? 1;
      continue;
    }
    const part = matchAt(PART, text, at);
    if (!part) return undefined;
    if (!word) {
      word = { text: '', isExpanded: false };
      tokens.push(word);
    }
    addPart(word, part);
    at += part.length;
  }
  return tokens;
}

function addPart(word: Word, part: string): void {
  const [first] = part;
  if (first === "'") word.text += part.slice(1, -1);
  // Nobody escapes a letter, so that backslash is in a Windows path.
  else if (first === '\\') word.text += /\w/.test(part) ? part : part.slice(1);
  else if (first === '"') {
    word.isExpanded ||= /`|\$[\w{(@*]/.test(part.replace(/\\./gs, ''));
    word.text += part.slice(1, -1).replace(/\\([$`"\\])/g, '$1');
  } else {
    word.isExpanded ||= first === '$' || first === '`' || BRACES.test(part);
    word.text += part;
  }
}

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}
