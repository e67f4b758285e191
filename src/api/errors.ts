import { nameOfErrno } from '../system/error-numbers.js';

/**
 * Why a download failed. Codes are stable; messages are for people and may change.
 *
 * - `INVALID_INPUT`: an option, URL, list or other file from the user cannot be used.
 * - `HTTP_STATUS`: the server refused; `status` says how.
 * - `BAD_RESPONSE`: the server's answers cannot be made into the file.
 * - `REMOTE_CHANGED`: the file on the server changed, and starting over was no help or no option.
 * - `NETWORK`: a name did not resolve, or a connection failed, broke or fell silent.
 * - `OFFLINE`: it would take a request, and `offline` forbids that.
 * - `TLS`: a certificate or handshake was rejected.
 * - `CHECKSUM_MISMATCH`: the bytes do not have the expected hash or size.
 * - `BAD_ARCHIVE`: the file cannot be unpacked. It is damaged, unsafe, over a limit or in another format.
 * - `TOO_LARGE`: the file is over `maxSize`.
 * - `NO_SPACE`: the disk or quota is full.
 * - `DISK`: any other failure to read or write.
 * - `EXISTS`: the destination holds something else, and `ifExists` forbids replacing it.
 * - `ABORTED`: the signal was aborted; its reason is the `cause`.
 * - `UNEXPECTED`: a callback threw, or rangefetch has a bug.
 */
export type ErrorCode =
  | 'INVALID_INPUT'
  | 'HTTP_STATUS'
  | 'BAD_RESPONSE'
  | 'REMOTE_CHANGED'
  | 'NETWORK'
  | 'OFFLINE'
  | 'TLS'
  | 'CHECKSUM_MISMATCH'
  | 'BAD_ARCHIVE'
  | 'TOO_LARGE'
  | 'NO_SPACE'
  | 'DISK'
  | 'EXISTS'
  | 'ABORTED'
  | 'UNEXPECTED';

/** See the fields of {@link RangefetchError}. */
export interface ErrorDetails {
  cause?: unknown | undefined;
  hint?: string | undefined;
  status?: number | undefined;
  transient?: boolean | undefined;
  about?: RangefetchError['about'] | undefined;
}

/** The only kind of error that rangefetch throws. Its text is free of secrets and of terminal escape codes. */
export class RangefetchError extends Error {
  override readonly name = 'RangefetchError';
  readonly code: ErrorCode;
  /** What is safe and what to do next, when there is something to say. */
  readonly hint: string | undefined;
  /** The HTTP status, when the server refused. */
  readonly status: number | undefined;
  /** Whether the same call may succeed later with nothing changed. */
  readonly transient: boolean;
  /** Set if a source knows that only this `file` is refused, or that this machine's `credentials` are of no use. */
  readonly about: 'file' | 'credentials' | undefined;

  constructor(code: ErrorCode, message: string, { cause, hint, status, transient = false, about }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.hint = hint;
    this.status = status;
    this.transient = transient;
    this.about = about;
  }
}

export function abortError(signal: Pick<AbortSignal, 'reason'>): RangefetchError {
  return new RangefetchError('ABORTED', 'The download was stopped.', { cause: signal.reason, transient: true });
}

export function invalidInput(message: string, hint?: string): RangefetchError {
  return new RangefetchError('INVALID_INPUT', message, { hint });
}

export function asRangefetchError(error: unknown): RangefetchError {
  if (error instanceof RangefetchError) return error;
  if (Object(error).syscall === 'uv_cwd') {
    const problem = codeOf(error) === 'ENOENT' ? 'has been deleted' : 'cannot be found';
    const hint = 'Change to a folder that exists. If it has been made anew, cd into it again.';
    return new RangefetchError('DISK', `The working folder ${problem}.`, { cause: error, hint });
  }
  return new RangefetchError('UNEXPECTED', error instanceof Error ? error.message : String(error), { cause: error });
}

/** The `code` of a system or library error, such as `ENOENT`. One that Node cannot name goes by its number. */
export function codeOf(error: unknown): string | undefined {
  const { code, errno } = Object(error) as { code?: unknown; errno?: unknown };
  if (typeof code !== 'string') return undefined;
  return typeof errno === 'number' && /^unknown/i.test(code) ? (nameOfErrno(errno) ?? code) : code;
}
