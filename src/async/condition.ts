/** Lets tasks wait until something is true of state that others change. */
export class Condition {
  readonly #waiting: (() => void)[] = [];

  async until(isMet: () => boolean): Promise<void> {
    while (!isMet()) await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }

  /** The state has changed. */
  signal(): void {
    for (const wake of this.#waiting.splice(0)) wake();
  }
}
