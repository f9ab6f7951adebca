/** An error meant for the user: one line with its cause and its remedy, never a stack trace. */
export class Failure extends Error {
  constructor(cause: string, remedy: string) {
    super(`${cause}; ${remedy}`);
  }
}
