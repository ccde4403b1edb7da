%% @private Reads the exit reasons of roles, so that every process names the first cause.
-module(mixed_choice_exit).

-export([cause/2, is_ordered/1]).

%% Why a session ends, given that one of its roles exited before it had finished.
-spec cause(mixed_choice:role(), Reason :: term()) -> term().
cause(_, {shutdown, {role_failed, _, _} = First}) ->
    First;
cause(Role, Reason) ->
    case is_ordered(Reason) of
        true -> element(2, Reason);
        false -> {role_failed, Role, Reason}
    end.

%% Whether a role exited because its whole session is ending.
-spec is_ordered(term()) -> boolean().
is_ordered({shutdown, session_stopped}) -> true;
is_ordered({shutdown, {session_failed, _}}) -> true;
is_ordered(_) -> false.
