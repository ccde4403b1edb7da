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

-record(host, {
    id :: reference(),
    owner :: pid(),
    wire :: mixed_choice_wire:wire(),
    serves :: [{protocol(), role()}],
    ignored :: mixed_choice_host_role:ignored(),
    %% Once the process hands over its mail, what is left of a session goes the same way.
    tidies = true :: boolean(),
    sessions = #{} :: #{session() => held()}
}).

-opaque host() :: {?MODULE, mixed_choice_sealed:sealed(#host{})}.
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

?DOC("The same as `new(#{})`.").
-spec new() -> host().
new() ->
    new(#{}).

?DOC(
    "A host with no sessions. `serve` lists the `{Protocol, Role}` pairs that clients may ask it to "
    "play, and `ignore` the kinds of event that it is not to report."
).
-spec new(options()) -> host().
new(Options) ->
    case mixed_choice_options:check(Options, {[ignore, serve], fun is_good/2}) of
        {ok, Given} ->
            Serves = maps:get(serve, Given, []),
            _ = [error(Why) || {P, R} <- Serves, {error, Why} <- [mixed_choice_machine:load(P, R)]],
            seal(#host{
                id = mixed_choice_host_mailbox:new_id(),
                owner = self(),
                wire = mixed_choice_wire:current(),
                serves = Serves,
                ignored = maps:get(ignore, Given, [])
            });
        {error, Reason} ->
            error(Reason, [Options])
    end.

-spec is_good(ignore | serve, term()) -> boolean().
is_good(ignore, Kinds) when length(Kinds) >= 0 -> Kinds -- [purged, abandoned] =:= [];
is_good(serve, Pairs) when length(Pairs) >= 0 ->
    [{P, R} || {P, R} <- Pairs, is_atom(P), is_atom(R)] =:= Pairs;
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
open(Protocol, Role, Peers, Options, Sealed) when is_atom(Protocol), is_atom(Role) ->
    Loaded = mixed_choice_machine:load(Protocol, Role),
    case {Loaded, mixed_choice_options:roles(Peers), mixed_choice_options:open(Options)} of
        {_, {ok, #{Role := _}}, _} -> {error, {bad_role, Role, played_by_the_host}};
        {{ok, Machine}, {ok, Roles}, {ok, All}} -> join(Machine, Roles, All, unseal(Sealed));
        Checks -> lists:keyfind(error, 1, tuple_to_list(Checks))
    end.

-spec join(
    mixed_choice_machine:machine(),
    mixed_choice_options:roles(),
    mixed_choice_options:session(),
    #host{}
) -> {ok, session(), host()} | {error, term()}.
join(Machine, Roles, Options, #host{id = Id, wire = Wire} = Host) ->
    case mixed_choice_launch:open(Wire, Id, Machine, Roles, Options) of
        {ok, Session, Peers} ->
            Held = mixed_choice_host_role:opened(Machine, Peers, {Id, Session}),
            {ok, Session, seal(store(Session, Held, Host))};
        {error, Session, Reason} ->
            tidy(Session, Host),
            {error, Reason}
    end.

?DOC("Accepts an offer. The role can send at once.").
-spec accept(session(), host()) -> host().
accept(Session, Sealed) ->
    case unseal(Sealed) of
        #host{sessions = #{Session := Held}} = Host ->
            seal(store(Session, mixed_choice_host_role:accept(Held), Host));
        #host{} ->
            Sealed
    end.

?DOC("Declines an offer. The client gets `{error, {declined, Role, Reason}}`.").
-spec decline(session(), Reason :: term(), host()) -> host().
decline(Session, Reason, Sealed) ->
    case unseal(Sealed) of
        #host{sessions = #{Session := Held}} = Host ->
            mixed_choice_host_role:decline(Reason, Held),
            seal(store(Session, gone, Host));
        #host{} ->
            Sealed
    end.

?DOC(
    "Leaves a session, and reports no more of it. Unless the role has finished, its peers take that "
    "as its failure, with the reason `closed`."
).
-spec close(session(), host()) -> host().
close(Session, Host) ->
    decline(Session, closed, Host).

?DOC("Closes every session. Nothing of those that the host opened is left in the mailbox.").
-spec close(host()) -> ok.
close(Sealed) ->
    #host{sessions = Sessions} = Host = unseal(Sealed),
    Close = fun(Session, Held) ->
        mixed_choice_host_role:close(Held),
        tidy(Session, Host#host{tidies = true})
    end,
    maps:foreach(Close, Sessions).

%%% Playing

?DOC(
    "Sends `Label`, or `{Label, Payload...}`, to a peer. A send that the protocol forbids is an "
    "error that names the state and what it allows, and changes nothing."
).
-spec send(session(), To :: role(), atom() | tuple(), host()) -> {ok, host()} | {error, term()}.
send(Session, To, Label, Host) when not is_tuple(Label) ->
    send(Session, To, {Label}, Host);
send(Session, To, Message, Host) ->
    act(Session, {send, To, Message}, Host).

?DOC(
    "Gives the event `{timeout, Session, Content}` after `Time` milliseconds, unless the role has "
    "sent or taken a message by then. It replaces the session's last timeout."
).
-spec set_timeout(session(), timeout(), Content :: term(), host()) -> {ok, host()} | {error, term()}.
set_timeout(Session, Time, Content, Host) when Time =:= infinity; is_integer(Time), Time >= 0 ->
    act(Session, {state_timeout, Time, Content}, Host).

-spec act(session(), tuple(), host()) -> {ok, host()} | {error, term()}.
act(Session, Act, Sealed) ->
    case unseal(Sealed) of
        #host{sessions = #{Session := Before}} = Host ->
            case mixed_choice_host_role:act(Act, Before) of
                {ok, Held} -> {ok, seal(store(Session, Held, Host))};
                Error -> Error
            end;
        #host{} ->
            {error, no_session}
    end.

?DOC(
    "Takes a message that the process has received. Gives `unknown` if it is not this host's, and "
    "otherwise one event, or `none`."
).
-spec handle(term(), host()) -> {event() | none, host()} | unknown.
handle(Mail, Sealed) ->
    #host{id = Id, serves = Serves} = Host = unseal(Sealed),
    Key = mixed_choice_wire:key(Mail),
    case Key of
        {Id, _} -> handled(mail(Key, Mail, Host));
        _ when Key =/= none, not is_tuple(Key), Serves =/= [] -> handled(mail(Key, Mail, Host));
        _ -> unknown
    end.

-spec handled({Event, #host{}}) -> {Event, host()}.
handled({Event, #host{tidies = false} = Host}) -> {Event, seal(Host)};
handled({Event, Host}) -> {Event, seal(Host#host{tidies = false})}.

?DOC(
    "Waits for the next event of any session, and leaves other messages in the mailbox. The time "
    "may be `{abs, Deadline}`, in the milliseconds of `erlang:monotonic_time/1`."
).
-spec recv(host(), timeout() | {abs, integer()}) -> {event() | timeout, host()}.
recv(Host, {abs, Deadline}) ->
    recv(Host, mixed_choice_spawn:remaining(Deadline));
recv(Sealed, Timeout) ->
    #host{id = Id, wire = Wire} = Host = unseal(Sealed),
    {Time, Patience} = mixed_choice_wire:patience(Wire, Timeout, {Id, none}),
    {Event, Next} = wait(Time, mixed_choice_spawn:deadline(Time), Host),
    mixed_choice_wire:cancel_timer(Wire, Patience),
    {Event, seal(Next)}.

-spec wait(timeout(), mixed_choice_spawn:deadline(), #host{}) -> {event() | timeout, #host{}}.
wait(Time, Deadline, #host{id = Id, serves = Serves} = Host) ->
    Mail =
        case Serves of
            [] -> mixed_choice_host_mailbox:take(Id, Time);
            _ -> mixed_choice_host_mailbox:take_serving(Id, Time)
        end,
    case mixed_choice_wire:key(Mail) of
        Key when Key =:= none; Key =:= {Id, none} ->
            {timeout, Host};
        Key ->
            case mail(Key, Mail, Host) of
                {none, Next} -> wait(mixed_choice_spawn:remaining(Deadline), Deadline, Next);
                Event -> Event
            end
    end.

?DOC("The state and counters of each session's role, as `mixed_choice:info/1` gives them.").
-spec info(host()) -> #{session() => mixed_choice:info()}.
info({?MODULE, Sealed}) ->
    maps:map(fun(_, Held) -> mixed_choice_host_role:info(Held) end, (Sealed())#host.sessions).

%%% Mail

-spec mail(mixed_choice_wire:key(), tuple(), #host{}) -> {event() | none, #host{}}.
mail(Session, ?NOTICE(_, {claim, _, _, _, _} = Claim), Host) ->
    offer(mixed_choice_claim:read(Session, Claim), Host);
mail({_, Session}, Mail, Host) ->
    mail(Session, Mail, Host);
mail(Session, Mail, #host{sessions = Sessions, ignored = Ignored} = Host) ->
    case Sessions of
        #{Session := Before} ->
            {Happening, Held} = mixed_choice_host_role:input(Mail, Ignored, Before),
            {event(Happening, Session), store(Session, Held, Host)};
        #{} ->
            {none, Host}
    end.

-spec event(mixed_choice_host_callbacks:happening() | none, session()) -> event() | none.
event(none, _) -> none;
event({Kind, What}, Session) -> {Kind, Session, What};
event({down, Peer, Reason}, Session) -> {down, Session, Peer, Reason}.

-spec offer({protocol(), role(), mixed_choice_peers:terms()} | refused, #host{}) ->
    {event() | none, #host{}}.
offer(refused, Host) ->
    {none, Host};
offer({Protocol, Role, #{session := Session, leader := {From, _, _}} = Terms}, Host) ->
    #host{wire = Wire, serves = Serves, sessions = Sessions} = Host,
    Loaded =
        case lists:member({Protocol, Role}, Serves) of
            _ when is_map_key(Session, Sessions) -> {error, {already_joined, self()}};
            true -> mixed_choice_machine:load(Protocol, Role);
            false -> {error, {wrong_role, #{pid => self(), expected => {Protocol, Role}, found => Serves}}}
        end,
    case Loaded of
        {ok, Machine} ->
            Args = maps:get(args, Terms, undefined),
            Offer = #{protocol => Protocol, role => Role, from => From, args => Args},
            Held = mixed_choice_host_role:offered(Wire, Machine, Terms, Session),
            {{offer, Session, Offer}, store(Session, Held, Host)};
        {error, Reason} ->
            mixed_choice_claim:refuse(Wire, Terms, Role, Reason),
            {none, Host}
    end.

-spec store(session(), held() | gone, #host{}) -> #host{}.
store(Session, gone, #host{sessions = Sessions} = Host) ->
    tidy(Session, Host),
    Host#host{sessions = maps:remove(Session, Sessions)};
store(Session, Held, #host{sessions = Sessions} = Host) ->
    Host#host{sessions = Sessions#{Session => Held}}.

%% Peers reach a session that this host opened through an alias, so nothing comes after this.
-spec tidy(session(), #host{}) -> ok.
tidy(Session, #host{id = Id, serves = Serves, tidies = Tidies}) ->
    Opened = is_reference(Session) andalso node(Session) =:= node() andalso unalias(Session),
    case Tidies andalso (Opened orelse Serves =:= []) of
        true -> mixed_choice_host_mailbox:flush(Id, Session);
        false -> ok
    end.

-spec seal(#host{}) -> host().
seal(Host) -> {?MODULE, mixed_choice_sealed:seal(Host)}.

%% In any other process the host would get none of its mail, and wait for ever.
-spec unseal(host()) -> #host{}.
unseal({?MODULE, Sealed}) ->
    case Sealed() of
        #host{owner = Owner} = Host when Owner =:= self() -> Host;
        #host{owner = Owner} -> error({not_the_owner, Owner})
    end.
