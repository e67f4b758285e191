/** What a request took to the server, as far as it bears on explaining the answer. */
export interface Sent {
  /** `withheld` if there are credentials, but for another origin. */
  credentials: 'none' | 'sent' | 'withheld';
  /** What the server may echo and no message may show, apart from the queries of redirects. */
  secrets(): string[];
}
