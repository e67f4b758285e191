import { subscribe } from 'node:diagnostics_channel';
import { asRangefetchError, RangefetchError } from '../api/errors.js';
import { NO_ADDON } from './executable/channel.js';
import { EXIT_BY_ERROR, exitCodeOfSignal } from './exit-codes.js';
import { JsonReporter } from './report/json-reporter.js';
import type { Reporter, ReportOptions } from './report/reporter.js';
import { TextReporter } from './report/text-reporter.js';
import { watchSignals } from './signals.js';

export interface Context {
  /** Aborted by SIGINT, SIGTERM and SIGHUP. */
  signal: AbortSignal;
  reporter: Reporter;
  /** To be called when something is on the disk that another run would not fetch again. */
  onKept(): void;
}

/** What all commands share: a reporter, stopping on signals, and one way from an error to an exit code. */
export async function runCommand(
  options: ReportOptions,
  command: (context: Context) => Promise<number>,
): Promise<void> {
  const reporter = options.json ? new JsonReporter(options) : new TextReporter(options);
  subscribe(NO_ADDON, (message) => reporter.notice({ kind: 'warning', message: String(message) }));
  let ended = false;
  let hasKept = false;
  const onKept = (): void => {
    hasKept = true;
  };
  const end = (exitCode: number, error?: RangefetchError): void => {
    if (ended) return;
    ended = true;
    if (error) reporter.fatal(error);
    reporter.close();
    process.exitCode = exitCode;
  };
  const endStopped = (hint = resumeHint(options, hasKept)): void => {
    const error = new RangefetchError('ABORTED', `Stopped by ${signal.reason}.`, { hint, transient: true });
    end(exitCodeOfSignal(signal.reason), error);
  };
  const endFailed = (thrown: unknown): void => {
    const error = asRangefetchError(thrown);
    if (error.code === 'ABORTED' && signal.aborted) endStopped(error.hint);
    else end(EXIT_BY_ERROR[error.code], error);
  };

  const signal = watchSignals(endStopped);
  process.on('uncaughtException', (error) => {
    endFailed(error);
    process.exit();
  });
  await command({ signal, reporter, onKept }).then(end, endFailed);
}

function resumeHint({ output, tee }: ReportOptions, hasKept: boolean): string | undefined {
  if (output === '-' && !tee) return 'The output is incomplete. With --tee FILE, a stream can be resumed.';
  return hasKept ? 'Run the same command again to carry on.' : undefined;
}
