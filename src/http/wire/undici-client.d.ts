// undici's index takes 100 ms to load and installs a global dispatcher, so its client is imported alone.
declare module 'undici/lib/dispatcher/client.js' {
  import { Client } from 'undici';
  export default Client;
}

declare module 'undici/lib/core/symbols.js' {
  const symbols: { kHTTP2Session: symbol };
  export default symbols;
}
