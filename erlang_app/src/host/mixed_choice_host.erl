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

-type sessions() :: #{session() => held()}.

-opaque host() :: {?MODULE, #host{}, mixed_choice_sealed:sealed(sessions())}.
%% The same for every role of a session, and in its trace.
-type session() :: reference() | pid().
-type options() ::
    #{serve => [{protocol(), role()}], ignore => [purged | abandoned]} | [{atom(), term()}].
-type open_options() :: #{timeout => timeout(), trace => pid() | off} | [{atom(), term()}].
-type offer() :: #{protocol := protocol(), role := role(), from := pid(), args := term()}.
-type event() ::
    {offer, session(), offer()}
    | {message | purged, session(), mixed_choice:message()}
    | {abandoned, session(), Rounds :: pos_integer()}
    | {timeout, session(), Content :: term()}
    | {down, session(), role(), Reason :: term()}
    | {ended, session(), ok | {error, Reason :: term()}}.

-compile({inline, [seal/2, sessions/1, store/4, event/2]}).

?DOC("The same as `new(#{})`.").
-spec new() -> host().
new() ->
    new(#{}).

?DOC(
    "A host with no sessions. `serve` lists the `{Protocol, Role}` pairs that clients may ask it "
    "to play, and `ignore` the kinds of event that it is not to report."
).
-spec new(options()) -> host().
new(Options) ->
    case mixed_choice_options:check(Options, {[ignore, serve], fun is_good/2}) of
        {ok, Given} ->
            Serves = maps:get(serve, Given, []),
            _ = [error(Why) || {P, R} <- Serves, {error, Why} <- [mixed_choice_machine:load(P, R)]],
            {Wire, Ignored} = {mixed_choice_wire:current(), maps:get(ignore, Given, [])},
            seal(#host{owner = self(), wire = Wire, serves = Serves, ignored = Ignored}, #{});
        {error, Reason} ->
            error(Reason, [Options])
    end.

-spec is_good(ignore | serve, term()) -> boolean().
is_good(_, []) -> true;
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
    "are given as for `mixed_choice:start/3`, and so are the errors."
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
            {ok, Session, seal(Host, Sessions#{Session => Held})};
        {error, Session, Reason} ->
            %% The caller keeps the host that it had, which may not know this id.
            mixed_choice_host_mailbox:flush(Id, Session),
            {error, Reason};
        {error, _} = Error ->
            Error
    end.

%% A new id makes recv/2 skip the mail that is there now. None can be left under the old one.
-spec identify(#host{}, sessions()) -> #host{}.
identify(#host{id = Id, serves = Serves, tidies = Tidies} = Host, Sessions) when
    Id =:= none; Tidies, Serves =:= [], map_size(Sessions) =:= 0
->
    Host#host{id = mixed_choice_host_mailbox:new_id()};
identify(Host, _) ->
    Host.

?DOC("Accepts an offer. The role can send at once.").
-spec accept(session(), host()) -> host().
accept(Session, {_, Host, _} = Sealed) ->
    case sessions(Sealed) of
        #{Session := Held} = Sessions ->
            store(Session, mixed_choice_host_role:accept(Held), Host, Sessions);
        #{} ->
            Sealed
    end.

?DOC("Declines an offer. The client gets `{error, {declined, Role, Reason}}`.").
-spec decline(session(), Reason :: term(), host()) -> host().
decline(Session, Reason, {_, Host, _} = Sealed) ->
    case sessions(Sealed) of
        #{Session := Held} = Sessions ->
            store(Session, mixed_choice_host_role:close(Reason, Held), Host, Sessions);
        #{} ->
            Sealed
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
    close_all(maps:to_list(sessions(Sealed)), Host).

-spec close_all([{session(), held()}], #host{}) -> ok.
close_all([], _) ->
    ok;
close_all([{Session, Held} | Others], Host) ->
    case mixed_choice_host_role:close(closed, Held) of
        gone ->
            tidy(Session, true, Host),
            close_all(Others, Host);
        Closing ->
            Mail = mixed_choice_host_mailbox:await_start(Session),
            {none, Next} = mixed_choice_host_role:input(Mail, [], Closing),
            close_all([{Session, Next} || Next =/= gone] ++ Others, Host)
    end.

%%% Playing

?DOC(
    "Sends `Label`, or `{Label, Payload...}`, to a peer. A send that the protocol forbids is an "
    "error that names the state and what it allows, and changes nothing."
).
-spec send(session(), To :: role(), atom() | tuple(), host()) -> {ok, host()} | {error, term()}.
send(Session, To, Label, Host) when not is_tuple(Label) ->
    send(Session, To, {Label}, Host);
send(Session, To, Message, {_, Host, _} = Sealed) ->
    case sessions(Sealed) of
        #{Session := Held} = Sessions ->
            acted(mixed_choice_host_role:send(To, Message, Held), Session, Host, Sessions);
        #{} ->
            {error, no_session}
    end.

?DOC(
    "Gives the event `{timeout, Session, Content}` after `Time` milliseconds, unless the role has "
    "sent or taken a message by then. It replaces the session's last timeout."
).
-spec set_timeout(session(), timeout(), term(), host()) -> {ok, host()} | {error, term()}.
set_timeout(Session, Time, Content, {_, Host, _} = Sealed) when
    Time =:= infinity; is_integer(Time), Time >= 0
->
    case sessions(Sealed) of
        #{Session := Held} = Sessions ->
            acted(mixed_choice_host_role:set_timeout(Time, Content, Held), Session, Host, Sessions);
        #{} ->
            {error, no_session}
    end.

-spec acted({ok, held()} | Error, session(), #host{}, sessions()) -> {ok, host()} | Error when
    Error :: {error, term()}.
acted({ok, Held}, Session, Host, Sessions) -> {ok, seal(Host, Sessions#{Session := Held})};
acted(Error, _, _, _) -> Error.

?DOC(
    "Takes a message that the process has received. Gives `unknown` if it is not this host's, and "
    "otherwise one event, or `none`."
).
-spec handle(term(), host()) -> {event() | none, host()} | unknown.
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
recv({_, #host{id = Id, wire = Wire}, _} = Host, Timeout) when
    Timeout =:= infinity; is_integer(Timeout), Timeout >= 0
->
    {Time, Patience} = mixed_choice_wire:patience(Wire, Timeout, {Id, none}),
    Event = wait(Time, mixed_choice_spawn:deadline(Time), Host),
    mixed_choice_wire:cancel_timer(Wire, Patience),
    Event.

-spec wait(timeout(), mixed_choice_spawn:deadline(), host()) -> {event() | timeout, host()}.
wait(Time, Deadline, {_, #host{id = Id, serves = Serves} = Host, _} = Sealed) ->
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
        {none, Next} -> wait(mixed_choice_spawn:remaining(Deadline), Deadline, Next);
        _ -> Told
    end.

?DOC("The state and counters of each session's role, as `mixed_choice:info/1` gives them.").
-spec info(host()) -> #{session() => mixed_choice:info()}.
info({?MODULE, _, Sealed}) ->
    All = maps:map(fun(_, Held) -> mixed_choice_host_role:info(Held) end, Sealed()),
    maps:filter(fun(_, Info) -> Info =/= none end, All).

%%% Mail

-spec mail(session(), tuple(), #host{}, sessions()) -> {event() | none, host()}.
mail(Session, ?NOTICE(_, {claim, _, _, _, _} = Claim), Host, Sessions) ->
    #host{wire = Wire, serves = Serves} = Host,
    case mixed_choice_host_opening:offer(Wire, Session, Claim, Serves, Sessions) of
        {Offer, Held} -> {{offer, Session, Offer}, seal(Host, Sessions#{Session => Held})};
        refused -> {none, seal(Host, Sessions)}
    end;
mail(Session, Mail, #host{ignored = Ignored} = Host, Sessions) ->
    case Sessions of
        #{Session := Before} ->
            {Happening, Held} = mixed_choice_host_role:input(Mail, Ignored, Before),
            {event(Happening, Session), store(Session, Held, Host, Sessions)};
        #{} ->
            {none, seal(Host, Sessions)}
    end.

-spec event(mixed_choice_host_callbacks:happening() | none, session()) -> event() | none.
event(none, _) -> none;
event({Kind, What}, Session) -> {Kind, Session, What};
event({down, Peer, Reason}, Session) -> {down, Session, Peer, Reason}.

-spec store(session(), held() | gone, #host{}, sessions()) -> host().
store(Session, gone, Host, Sessions) ->
    tidy(Session, Host#host.tidies, Host),
    seal(Host, maps:remove(Session, Sessions));
store(Session, Held, Host, Sessions) ->
    seal(Host, Sessions#{Session := Held}).

%% Peers reach a session that this host opened through an alias, so nothing comes after this.
-spec tidy(session(), Flush :: boolean(), #host{}) -> ok.
tidy(Session, Flush, #host{id = Id}) when Id =/= none, is_reference(Session) ->
    case node(Session) =:= node() andalso unalias(Session) andalso Flush of
        true -> mixed_choice_host_mailbox:flush(Id, Session);
        false -> ok
    end;
tidy(_, _, _) ->
    ok.

-spec seal(#host{}, sessions()) -> host().
seal(Host, Sessions) -> {?MODULE, Host, mixed_choice_sealed:seal(Sessions)}.

%% In any other process the host would get none of its mail, and wait for ever.
-spec sessions(host()) -> sessions().
sessions({?MODULE, #host{owner = Owner}, Sealed}) when Owner =:= self() -> Sealed();
sessions({?MODULE, #host{owner = Owner}, _}) -> error({not_the_owner, Owner}).
