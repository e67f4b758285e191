import { type ExecException, exec } from 'node:child_process';
import { invalidInput, type RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { tryParse } from '../../text/try-parse.js';
import { checkKeys, type Keys } from './keys.js';

/** Long enough for a login in a browser. */
const LONGEST_RUN = 5 * 60_000;

/** Runs a profile's `credential_process`. Neither the command nor its output is ever shown, as both may hold secrets. */
export async function fromProcess(command: string): Promise<Keys> {
  const output = await new Promise<string>((resolve, reject) => {
    const child = exec(command, { timeout: LONGEST_RUN, windowsHide: true }, (error, stdout, stderr) =>
      error ? reject(failed(howItEnded(error, stderr))) : resolve(stdout),
    );
    child.stdin?.end();
  });
  const { Version, AccessKeyId, SecretAccessKey, SessionToken, Expiration } = Object(
    tryParse((): unknown => JSON.parse(output.trim())),
  ) as Record<string, unknown>;
  if (Version !== 1 || typeof AccessKeyId !== 'string' || typeof SecretAccessKey !== 'string') {
    throw failed('did not print JSON with Version 1, AccessKeyId and SecretAccessKey');
  }
  const expiry = typeof Expiration === 'string' ? Date.parse(Expiration) : Number.NaN;
  return checkKeys({
    accessKeyId: AccessKeyId,
    secretAccessKey: SecretAccessKey,
    sessionToken: typeof SessionToken === 'string' ? SessionToken : undefined,
    expiration: Number.isNaN(expiry) ? undefined : new Date(expiry),
    place: 'credential_process',
  });
}

// AWS's rule for these programs is that stderr holds no secret.
function howItEnded({ killed, code, signal }: ExecException, stderr: string): string {
  const said = stderr.trim().split('\n').at(-1);
  return `${killed ? 'took too long' : `ended with ${signal ?? `exit code ${code}`}`}${said ? `: "${excerpt(said, 200)}"` : ''}`;
}

function failed(what: string): RangefetchError {
  return invalidInput(
    `The credential_process of the AWS profile ${what}.`,
    'Run it by itself to see why, or ask anonymously with --no-sign-request.',
  );
}
