%% @private Says why a session ends, and who must be told.
%%
%% An exit reason proves nothing: a link can bring one from another session. So a role that ends
%% because its session is over says so first, and any other exit is that role's own failure.
-module(mixed_choice_exit).

-export([is_shared/2, cause/3]).

-export_type([cause/0]).

-type role() :: mixed_choice:role().
-type cause() ::
    {role_failed, role(), Reason :: term()} | {session_failed, Reason :: term()} | session_stopped.

%% Whether what one role has seen ends the session for all. A lost connection may mean that this
%% role is the one cut off, and that the others can do without it.
-spec is_shared(cause(), MayFail :: boolean()) -> boolean().
is_shared({session_failed, noconnection}, _) -> false;
is_shared({role_failed, _, noconnection}, MayFail) -> not MayFail;
is_shared(_, _) -> true.

%% The cause when a role that may fail has exited, and the others cannot do without it after all.
-spec cause(role(), Reason :: term(), Roles :: [role()]) -> {role_failed, role(), term()}.
cause(Role, {shutdown, {role_failed, Unreachable, noconnection} = First} = Reason, Roles) ->
    case lists:member(Unreachable, Roles) of
        true -> First;
        false -> {role_failed, Role, Reason}
    end;
cause(Role, Reason, _) ->
    {role_failed, Role, Reason}.
