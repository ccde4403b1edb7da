-module(mixed_choice_host).

-include("../mixed_choice_doc.hrl").

?MODULEDOC(
    "Plays roles in a process that you already have, with no callback module. A host is a value "
    "that holds any number of roles, and belongs to the process that made it. `docs/hosting.md` is "
    "the reference."
).

-export([new/0, new/1, open/4, open/5, accept/2, decline/3, close/1, close/2]).
-export([send/4, set_timeout/4, handle/2, recv/2, info/1]).

-export_type([host/0, session/0, event/0, offer/0, options/0, open_options/0]).

-include("../session/mixed_choice_wire.hrl").

-define(IS_TIMEOUT(Time), (Time =:= infinity orelse (is_integer(Time) andalso Time >= 0))).

-type role() :: mixed_choice:role().
-type protocol() :: mixed_choice:protocol().
-type held() :: mixed_choice_host_role:held().

%% What seldom changes.
-record(host, {
    owner :: pid(),
    wire :: mixed_choice_wire:wire(),
    serves :: [{protocol(), role()}],
    ignored :: mixed_choice_host_role:ignored(),
    %% In the key of each session that it opens: see mixed_choice_host_mailbox.
    id = none :: reference() | none,
    %% Once the process hands over its mail, what is left of a session goes the same way.
    tidies = true :: boolean()
}).

%% The session last used is kept apart, since the next call is likely to be for it too. The map may
%% still have an older copy of it.
-type sessions() :: {session() | none, held() | gone, Others :: #{session() => held()}}.
%% The time that recv/2 was given, and when, by the clock that is quickest to read.
-type limit() :: {timeout(), PerfCounter :: integer()}.

-opaque host() :: {?MODULE, #host{}, mixed_choice_sealed:sealed(sessions())}.
%% The same for every role of a session, and in its trace.
-type session() :: reference() | pid().
-type options() ::
    #{serve => [{protocol(), role()}], ignore => [offer | purged | abandoned]} | [{atom(), term()}].
-type open_options() ::
    #{timeout => timeout(), shutdown => timeout(), wait => boolean(), trace => pid() | off}
    | [{atom(), term()}].
-type offer() :: #{protocol := protocol(), role := role(), from := pid(), args := term()}.
-type event() ::
    {offer, session(), offer()}
    | {message | purged, session(), mixed_choice:message()}
    | {abandoned, session(), Rounds :: pos_integer()}
    | {timeout, session(), Content :: term()}
    | {down, session(), role(), Reason :: term()}
    | {ended, session(), ok | {error, Reason :: term()}}.

%% A session may be as short as one request, and then calls are much of its cost.
-compile([inline, {inline_size, 60}]).

?DOC("The same as `new(#{})`.").
-spec new() -> host().
new() ->
    new([], []).

?DOC(
    "A host with no sessions. `serve` lists the `{Protocol, Role}` pairs that clients may ask it "
    "to play, and `ignore` the kinds of event that it is not to report. It accepts the offers "
    "that it does not report."
).
-spec new(options()) -> host().
%% A client may make a host for each request, and has only this option to give.
new(#{ignore := [purged]} = Options) when map_size(Options) =:= 1 ->
    new([], [purged]);
new(Options) ->
    case mixed_choice_options:check(Options, {[ignore, serve], fun is_good/2}) of
        {ok, Given} -> new(maps:get(serve, Given, []), maps:get(ignore, Given, []));
        {error, Reason} -> error(Reason, [Options])
    end.

-spec new([{protocol(), role()}], mixed_choice_host_role:ignored()) -> host().
new(Serves, Ignored) ->
    _ = [error(Why) || {P, R} <- Serves, {error, Why} <- [mixed_choice_machine:load(P, R)]],
    Wire = mixed_choice_wire:current(),
    seal(#host{owner = self(), wire = Wire, serves = Serves, ignored = Ignored}, {none, gone, #{}}).

-spec is_good(ignore | serve, term()) -> boolean().
is_good(_, []) -> true;
is_good(ignore, [offer | More]) -> is_good(ignore, More);
is_good(ignore, [Kind | More]) when Kind =:= purged; Kind =:= abandoned -> is_good(ignore, More);
is_good(serve, [{P, R} | More]) when is_atom(P), is_atom(R) -> is_good(serve, More);
is_good(_, _) -> false.

%%% Starting and ending sessions

?DOC("The same as `open(Protocol, Role, Peers, #{}, Host)`.").
-spec open(protocol(), role(), mixed_choice:roles(), host()) ->
    {ok, session(), host()} | {error, term()}.
open(Protocol, Role, Peers, Host) ->
    open(Protocol, Role, Peers, #{}, Host).

?DOC(
    "Opens a session in which this host plays `Role`, and waits until its peers have joined. They "
    "are given as for `mixed_choice:start/3`, and so are the errors. With `wait => false` it does "
    "not wait for a server that is its only peer, whose refusal is then an `ended` event."
).
-spec open(protocol(), role(), mixed_choice:roles(), open_options(), host()) ->
    {ok, session(), host()} | {error, term()}.
open(Protocol, Role, Peers, Options, {_, Before, _} = Sealed) when
    is_atom(Protocol), is_atom(Role)
->
    Sessions = sessions(Sealed),
    #host{id = Id, wire = Wire} = Host = identify(Before, Sessions),
    case mixed_choice_host_opening:open(Wire, Id, {Protocol, Role}, Peers, Options) of
        {ok, Session, Held} ->
            {ok, Session, seal(Host, {Session, Held, all(Sessions)})};
        {error, Session, Reason} ->
            %% The caller keeps the host that it had, which may not know this id.
            mixed_choice_host_mailbox:flush(Id, Session),
            {error, Reason};
        {error, _} = Error ->
            Error
    end.

%% A new id makes recv/2 skip the mail that is there now. None can be left under the old one.
-spec identify(#host{}, sessions()) -> #host{}.
identify(#host{id = Id, serves = Serves, tidies = Tidies} = Host, {_, Last, Others}) when
    Id =:= none; Tidies, Serves =:= [], Last =:= gone, map_size(Others) =:= 0
->
    Host#host{id = mixed_choice_host_mailbox:new_id()};
identify(Host, _) ->
    Host.

?DOC("Accepts an offer. The role can send at once.").
-spec accept(session(), host()) -> host().
accept(Session, {_, Host, _} = Sealed) ->
    {_, Held, Others} = focus(Session, sessions(Sealed)),
    seal(Host, {Session, mixed_choice_host_role:accept(Held), Others}).

?DOC("Declines an offer. The client gets `{error, {declined, Role, Reason}}`.").
-spec decline(session(), Reason :: term(), host()) -> host().
decline(Session, Reason, {_, Host, _} = Sealed) ->
    case focus(Session, sessions(Sealed)) of
        {_, gone, _} -> Sealed;
        {_, Held, Rest} -> store(Session, mixed_choice_host_role:close(Reason, Held), Rest, Host)
    end.

?DOC(
    "Leaves a session, and reports no more of it. Unless the role has finished, its peers take "
    "that as its failure, with the reason `closed`."
).
-spec close(session(), host()) -> host().
close(Session, Host) ->
    decline(Session, closed, Host).

?DOC("Closes every session. Nothing of those that the host opened is left in the mailbox.").
-spec close(host()) -> ok.
close({_, Host, _} = Sealed) ->
    case sessions(Sealed) of
        {Session, Held, Others} when map_size(Others) =:= 0 -> close_now(Session, Held);
        Many -> maps:foreach(fun close_now/2, all(Many))
    end,
    mixed_choice_host_mailbox:flush(Host#host.id).

-spec close_now(session() | none, held() | gone) -> ok.
close_now(Session, Held) ->
    gone = mixed_choice_host_role:close(closed, Held),
    cut_off(Session).

%%% Playing

?DOC(
    "Sends `Label`, or `{Label, Payload...}`, to a peer. A send that the protocol forbids is an "
    "error that names the state and what it allows, and changes nothing."
).
-spec send(session(), To :: role(), atom() | tuple(), host()) -> {ok, host()} | {error, term()}.
send(Session, To, Message, {_, Host, _} = Sealed) ->
    {_, Held, Others} = focus(Session, sessions(Sealed)),
    acted(mixed_choice_host_role:send(To, Message, Held), Session, Others, Host).

?DOC(
    "Gives the event `{timeout, Session, Content}` after `Time` milliseconds, unless the role has "
    "sent or taken a message by then. It replaces the session's last timeout."
).
-spec set_timeout(session(), timeout(), term(), host()) -> {ok, host()} | {error, term()}.
set_timeout(Session, Time, Content, {_, Host, _} = Sealed) when ?IS_TIMEOUT(Time) ->
    {_, Held, Others} = focus(Session, sessions(Sealed)),
    acted(mixed_choice_host_role:set_timeout(Time, Content, Held), Session, Others, Host).

-spec acted(held() | Error, session(), map(), #host{}) -> {ok, host()} | Error when
    Error :: {error, term()}.
acted({error, _} = Error, _, _, _) -> Error;
acted(Held, Session, Others, Host) -> {ok, seal(Host, {Session, Held, Others})}.

?DOC(
    "Takes a message that the process has received. Gives `unknown` if it is not this host's, and "
    "otherwise one event, or `none`."
).
-spec handle(term(), host()) -> {event() | none, host()} | unknown.
handle(?MESSAGE(Session, _, _) = Mail, {_, #host{serves = [_ | _]} = Host, _} = Sealed) when
    not is_tuple(Session)
->
    mail(Session, Mail, Host, sessions(Sealed));
handle(Mail, {_, #host{id = Id, serves = Serves} = Host, _} = Sealed) ->
    Sessions = sessions(Sealed),
    case mixed_choice_wire:key(Mail) of
        {Id, Session} -> mail(Session, Mail, hands_over(Host), Sessions);
        Key when Key =:= none; is_tuple(Key); Serves =:= [] -> unknown;
        Session -> mail(Session, Mail, hands_over(Host), Sessions)
    end.

-spec hands_over(#host{}) -> #host{}.
hands_over(#host{tidies = false} = Host) -> Host;
hands_over(Host) -> Host#host{tidies = false}.

?DOC(
    "Waits for the next event of any session, and leaves other messages in the mailbox. The time "
    "may be `{abs, Deadline}`, in the milliseconds of `erlang:monotonic_time/1`."
).
-spec recv(host(), timeout() | {abs, integer()}) -> {event() | timeout, host()}.
recv(Host, {abs, Deadline}) when is_integer(Deadline) ->
    recv(Host, mixed_choice_spawn:remaining(Deadline));
recv({_, #host{wire = real}, _} = Host, Timeout) when ?IS_TIMEOUT(Timeout) ->
    wait(Timeout, {Timeout, os:perf_counter()}, Host);
recv({_, #host{id = Id, wire = Wire}, _} = Host, Timeout) when ?IS_TIMEOUT(Timeout) ->
    {Time, Patience} = mixed_choice_wire:patience(Wire, Timeout, {Id, none}),
    Event = wait(Time, {Time, os:perf_counter()}, Host),
    mixed_choice_wire:cancel_timer(Wire, Patience),
    Event.

-spec wait(timeout(), limit(), host()) -> {event() | timeout, host()}.
wait(Time, Limit, {_, #host{id = Id, serves = Serves} = Host, _} = Sealed) ->
    Sessions = sessions(Sealed),
    Mail =
        case Serves of
            [] -> mixed_choice_host_mailbox:take(Id, Time);
            _ -> mixed_choice_host_mailbox:take_serving(Id, Time)
        end,
    Told =
        case mixed_choice_wire:key(Mail) of
            Key when Key =:= none; Key =:= {Id, none} -> {timeout, Sealed};
            {_, Session} -> mail(Session, Mail, Host, Sessions);
            Session -> mail(Session, Mail, Host, Sessions)
        end,
    case Told of
        {none, Next} -> wait(remaining(Limit), Limit, Next);
        _ -> Told
    end.

-spec remaining(limit()) -> timeout().
remaining({infinity, _}) ->
    infinity;
remaining({Time, Start}) ->
    Spent = erlang:convert_time_unit(os:perf_counter() - Start, perf_counter, millisecond),
    max(0, Time - max(0, Spent)).

?DOC("The state and counters of each session's role, as `mixed_choice:info/1` gives them.").
-spec info(host()) -> #{session() => mixed_choice:info()}.
info({?MODULE, _, Sealed}) ->
    All = maps:map(fun(_, Held) -> mixed_choice_host_role:info(Held) end, all(Sealed())),
    maps:filter(fun(_, Info) -> Info =/= none end, All).

%%% Mail

-spec mail(session(), tuple(), #host{}, sessions()) -> {event() | none, host()}.
mail(Session, ?NOTICE(_, {claim, _, _, _, _} = Claim), Host, Sessions) ->
    #host{wire = Wire, serves = Serves, ignored = Ignored} = Host,
    All = all(Sessions),
    case mixed_choice_host_opening:claim(Wire, Session, Claim, Serves, All) of
        refused ->
            {none, seal(Host, Sessions)};
        Claimed ->
            {Happening, Held} = mixed_choice_host_role:offer(Ignored, Claimed),
            {event(Happening, Session), seal(Host, {Session, Held, All})}
    end;
mail(Session, Mail, #host{ignored = Ignored} = Host, Sessions) ->
    case focus(Session, Sessions) of
        {_, gone, _} ->
            {none, seal(Host, Sessions)};
        {_, Before, Others} ->
            {Happening, Held} = mixed_choice_host_role:input(Mail, Ignored, Before),
            {event(Happening, Session), store(Session, Held, Others, Host)}
    end.

-spec event(mixed_choice_host_callbacks:happening() | none, session()) -> event() | none.
event(none, _) -> none;
event({Kind, What}, Session) -> {Kind, Session, What};
event({down, Peer, Reason}, Session) -> {down, Session, Peer, Reason}.

%%% The table of sessions

-spec focus(session(), sessions()) -> sessions().
focus(Session, {Session, _, _} = Sessions) ->
    Sessions;
focus(Session, Sessions) ->
    All = all(Sessions),
    {Session, maps:get(Session, All, gone), All}.

-spec all(sessions()) -> #{session() => held()}.
all({_, gone, Others}) -> Others;
all({Last, Held, Others}) -> Others#{Last => Held}.

-spec store(session(), held() | gone, Others :: map(), #host{}) -> host().
store(Session, gone, Others, Host) ->
    cut_off(Session),
    _ = Host#host.tidies andalso mixed_choice_host_mailbox:flush(Host#host.id, Session),
    seal(Host, {none, gone, maps:remove(Session, Others)});
store(Session, Held, Others, Host) ->
    seal(Host, {Session, Held, Others}).

%% Peers reach a session that this host opened through an alias, so nothing comes after this.
-spec cut_off(session() | none) -> ok.
cut_off(Session) ->
    _ = is_reference(Session) andalso node(Session) =:= node() andalso unalias(Session),
    ok.

-spec seal(#host{}, sessions()) -> host().
seal(Host, Sessions) -> {?MODULE, Host, mixed_choice_sealed:seal(Sessions)}.

%% In any other process the host would get none of its mail, and wait for ever.
-spec sessions(host()) -> sessions().
sessions({?MODULE, #host{owner = Owner}, Sealed}) when Owner =:= self() -> Sealed();
sessions({?MODULE, #host{owner = Owner}, _}) -> error({not_the_owner, Owner}).
