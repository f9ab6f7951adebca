import type { JSX } from "preact";
import { signIn } from "../api.ts";
import logo from "../logo.svg";

/** The field has no name, so that the token cannot end up in an address. */
export function SignIn({ refused }: { refused?: boolean }): JSX.Element {
  const submit = (event: Event): void => {
    event.preventDefault();
    const [token, keep] = (event.currentTarget as HTMLFormElement).querySelectorAll("input");
    signIn(token.value.trim(), keep.checked);
  };
  return (
    <form class="card sign-in" onSubmit={submit}>
      <h1 class="brand">
        <img src={logo} alt="" width="32" height="32" />
        Pathloom
      </h1>
      <p>
        This collector needs its query token. That is in <code>query.token</code> in its credentials folder, or in{" "}
        <code>PATHLOOM_QUERY_TOKEN</code>.
      </p>
      <label class="field">
        Query token
        <input type="password" autocomplete="off" required pattern="\s*[!-~]+\s*" ref={(field) => field?.focus()} />
      </label>
      {refused && (
        <p class="bad" role="alert">
          That token was refused. The agent token does not work here; and if the collector checks client certificates,
          the browser needs one too.
        </p>
      )}
      <label class="check">
        <input type="checkbox" /> Remember it in this browser
      </label>
      <button type="submit" class="primary">
        Sign in
      </button>
    </form>
  );
}
