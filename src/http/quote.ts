import { excerpt } from '../text/printable.js';
import type { HttpResponse } from './response.js';
import { maskSecrets, secretsInUrl } from './secrets.js';

const LONGEST_QUOTE = 240;

/** Makes text from a response fit to show: short, printable, and without the secrets that it may echo. */
export function quoteServer(text: string, { sent, redirects }: Pick<HttpResponse, 'sent' | 'redirects'>): string {
  const secrets = [...sent.secrets(), ...redirects.flatMap(({ location = '' }) => secretsInUrl(location))];
  return excerpt(maskSecrets(text, secrets), LONGEST_QUOTE);
}
