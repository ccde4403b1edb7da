%% Checks a password, and keeps a record of the login, newest event first.
-module(online_wallet_auth).

-behaviour(gen_online_wallet_auth).

-export([init/1]).
-export([await_login/3, send_denied_or_granted/3, send_denied/3, send_granted/3,
         await_renew_or_logout/3]).

-dialyzer(missing_return).

-type verify() :: fun((User :: binary(), Password :: binary()) -> boolean()).
-type event() :: {denied | granted, User :: binary()} | renewed | logged_out | expired.
-type data() :: #{verify := verify(), record := [event()]}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | verify()) -> {ok, data()}.
init([]) ->
    init(fun(User, Password) -> {User, Password} =:= {<<"ann">>, <<"sesame">>} end);
init(Verify) ->
    {ok, #{verify => Verify, record => []}}.

-spec await_login(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_auth:await_login_result(data()).
await_login(cast, {client, login, User, Password}, #{verify := Verify} = Data) ->
    case Verify(User, Password) of
        true -> {next_state, send_denied_or_granted, note({granted, User}, Data)};
        false -> {next_state, send_denied_or_granted, note({denied, User}, Data)}
    end.

-spec send_denied_or_granted(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_auth:send_denied_or_granted_result(data()).
send_denied_or_granted(internal, ready, #{record := [{granted, User}]} = Data) ->
    gen_online_wallet_auth:send_granted_to_client(User, Data);
send_denied_or_granted(internal, ready, #{record := [{denied, _}]} = Data) ->
    gen_online_wallet_auth:send_denied_to_client(Data).

-spec send_denied(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_auth:send_denied_result(data()).
send_denied(internal, ready, Data) ->
    gen_online_wallet_auth:send_denied_to_wallet(Data).

-spec send_granted(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_auth:send_granted_result(data()).
send_granted(internal, ready, #{record := [{granted, User}]} = Data) ->
    gen_online_wallet_auth:send_granted_to_wallet(User, Data).

-spec await_renew_or_logout(gen_statem:event_type(), term(), data()) ->
    gen_online_wallet_auth:await_renew_or_logout_result(data()).
await_renew_or_logout(cast, {client, renew}, Data) ->
    {next_state, await_renew_or_logout, note(renewed, Data)};
await_renew_or_logout(cast, {client, logout}, Data) ->
    {next_state, done, note(logged_out, Data)};
await_renew_or_logout(cast, {wallet, expired}, Data) ->
    {next_state, done, note(expired, Data)}.

-spec note(event(), data()) -> data().
note(Event, #{record := Record} = Data) ->
    Data#{record := [Event | Record]}.
