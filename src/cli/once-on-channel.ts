import { subscribe, unsubscribe } from 'node:diagnostics_channel';

/** Calls `listener` at the first message on a diagnostics channel. */
export function onceOnChannel(name: string, listener: () => void): void {
  const onMessage = (): void => {
    unsubscribe(name, onMessage);
    listener();
  };
  subscribe(name, onMessage);
}
