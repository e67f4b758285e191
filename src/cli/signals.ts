import { exitCodeOfSignal } from './exit-codes.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const GRACE_MS = 900;
// One Ctrl-C arrives twice under `npx` or `timeout`: from the terminal, and passed on by the parent.
const ECHO_MS = 50;

/**
 * Aborts when the process is asked to stop, with the signal's name as the reason. If the process is asked again, or
 * is still alive after the grace period, `lastWords` is called and it ends there.
 */
export function watchSignals(lastWords: () => void): AbortSignal {
  const controller = new AbortController();
  let stoppedAt = 0;
  const onSignal = (name: NodeJS.Signals): void => {
    if (!controller.signal.aborted) {
      stoppedAt = Date.now();
      setTimeout(die, GRACE_MS, name, lastWords).unref();
      controller.abort(name);
    } else if (Date.now() - stoppedAt > ECHO_MS) die(name, lastWords);
  };
  for (const name of STOP_SIGNALS) process.on(name, onSignal);
  return controller.signal;
}

function die(name: NodeJS.Signals, lastWords: () => void): never {
  lastWords();
  // `process.exit` waits for threads that are stuck in fsync or a name lookup; the signal's default action does not.
  process.removeAllListeners(name);
  if (process.platform !== 'win32') process.kill(process.pid, name);
  // A container's first process is immune to default actions.
  process.exit(exitCodeOfSignal(name));
}
