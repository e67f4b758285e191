/** A mirror has served bytes of another version than the one that is held. */
export class VersionChanged extends Error {
  /** Whether dropping that mirror would not help, so that the transfer must start over. */
  readonly isFinal: boolean;
  /** The index of a mirror that is not to be used after that. */
  readonly culprit: number | undefined;

  constructor({ isFinal = false, culprit }: { isFinal?: boolean; culprit?: number } = {}) {
    super('The responses are of different files.');
    this.isFinal = isFinal;
    this.culprit = culprit;
  }
}
