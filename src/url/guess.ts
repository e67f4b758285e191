/** What people leave the scheme off, by its look. None of these can hold a query or a password. */
const GUESSES: [RegExp, string][] = [
  [/^(?:huggingface\.co|hf\.co)\/((?:datasets\/|spaces\/)?[\w.-]+\/[\w.-]+)\/?$/, 'hf://$1'],
  [/^10\.\d{4,9}\/[\w./-]+$/, 'doi:$&'],
  [/^(?:ghcr\.io|docker\.io|quay\.io)\/[\w./:-]+$/, 'oci://$&'],
  [/^(?:localhost|(?:\d{1,3}\.){3}\d{1,3})(?::\d+)?\/[\w./%+-]*$/, 'http://$&'],
  [/^(?:[a-z\d-]+\.)+[a-z]{2,}(?::\d+)?\/[\w./%+-]*$/i, 'https://$&'],
  [/^(?:datasets\/|spaces\/)?\w[\w-]*\/\w[\w.-]*$(?<!\.(?:txt|[ct]sv|jsonl?))/, 'hf://$&'],
];

/** The URL or address that was probably meant by text without a scheme. */
export function guessUrl(text: string): string | undefined {
  const guess = GUESSES.find(([pattern]) => pattern.test(text));
  return guess && text.replace(...guess);
}
